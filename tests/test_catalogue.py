from importlib import import_module
from pkgutil import walk_packages

import novate_projections
from novate_projections import Projection
from novate_projections.catalogue import projections


def test_the_catalogue_lists_every_projection_of_the_package():
    modules = walk_packages(novate_projections.__path__, "novate_projections.")
    defined = [
        each
        for module in modules
        for each in vars(import_module(module.name)).values()
        if isinstance(each, Projection)
    ]
    assert defined
    assert [each.name for each in defined if projections().get(each.name) is not each] == []
