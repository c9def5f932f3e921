"""The `novate` command: a thin layer over `Ledger`.

Each module holds the commands of one subject, and `catalogue` lists them all. A command imports
what is slow to load inside its function, so that the others start quickly.
"""

import gc
import os
import sys

import click

from novate.cli.catalogue import novate
from novate.cli.completing import VARIABLE
from novate.errors import NovateError


def command_line() -> click.Group:
    return novate


def main() -> None:
    """Exit 0: done. 1: done, but something was refused or is amiss. 2: it could not be done."""
    # A file's commands and a book's trades are many, long-lived and free of cycles.
    gc.set_threshold(50_000, 20, 100)
    if VARIABLE in os.environ:
        from novate.cli.completing.shells import install

        install()
    try:
        command_line()(prog_name="novate", complete_var=VARIABLE)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(2)
    except NovateError as error:
        click.echo(f"novate: {error}", err=True)
        sys.exit(2)
    except UnicodeEncodeError as error:
        click.echo(f"novate: {error.object[:60]!a} is not valid {error.encoding} text", err=True)
        sys.exit(2)
    except OSError as error:
        click.echo(f"novate: {error.filename or 'output'}: {error.strerror}", err=True)
        sys.exit(2)
