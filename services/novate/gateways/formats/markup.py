"""XML, read with no document type, entities or network, and written with text kept as text."""

import re
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from lxml import etree
from msgspec.structs import replace

from novate.errors import InputError
from novate.gateways.formats.options import Options
from novate.gateways.formats.sources import MIB, Source, require_at_most, text_of
from novate.gateways.formats.spelling import quoted
from novate_events.money import MAX_AMOUNT

MAX_XML_BYTES = 32 * MIB

_DECLARED = re.compile(rb"\s*<\?xml[^>]*?encoding\s*=\s*[\"']([A-Za-z][\w.-]*)")
_DECLARATION = re.compile(r"\s*(?:<\?xml\s[^>]*\?>)?")
_DOCTYPE = re.compile(r"(?>\s+|<!--.*?-->|<\?.*?\?>)*+<!DOCTYPE", re.DOTALL)
_DECIMAL = re.compile(r"[-+]?(?:[0-9]{1,30}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Node(NamedTuple):
    """An element of a named file. Paths are local names, such as `Bal/Amt`, in any namespace."""

    file: str
    element: etree._Element

    @property
    def name(self) -> str:
        return etree.QName(self.element).localname

    @property
    def namespace(self) -> str:
        return etree.QName(self.element).namespace or ""

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.element.sourceline}"

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.place}, {self.name}: {cause}")

    def attribute(self, name: str) -> str:
        return (self.element.get(name) or "").strip()

    def each(self, path: str) -> Iterator["Node"]:
        """A path that starts with `//` looks at any depth."""
        wild = re.sub(r"(?<![^/])(?=[\w*])", "{*}", path)
        for found in self.element.iterfind(f".{wild}" if wild.startswith("/") else wild):
            yield Node(self.file, found)

    def find(self, *paths: str) -> "Node | None":
        return next((found for path in paths for found in self.each(path)), None)

    def one(self, *paths: str) -> "Node":
        found = self.find(*paths)
        if found is None:
            raise self.fault(f"{paths[0]} is missing")
        return found

    def require_once(self, *paths: str) -> None:
        """These may stand once in any element below. Of two, nobody could say which counts."""
        if second := self.find(*(f"//{path}[2]" for path in paths)):
            raise second.fault("is given twice")

    def text(self, *paths: str) -> str:
        """Its own text, or that at the first of these paths that exists; or else nothing."""
        found = self.find(*paths) if paths else self
        return " ".join((found.element.text or "").split()) if found else ""

    def number(self) -> Decimal:
        if not _DECIMAL.fullmatch(self.text()):
            raise self.fault(f"{quoted(self.text())} is not a number, such as 1250.50")
        if Decimal(self.text()).copy_abs() >= MAX_AMOUNT:
            raise self.fault("is out of bounds; amounts stay below 10^15")
        return Decimal(self.text())

    def day(self) -> date:
        """The date as written, whatever time or zone follows it."""
        found = re.fullmatch(r"(\d{4}-\d\d-\d\d)([TZ+-].*)?", self.text())
        try:
            return date.fromisoformat(found[1] if found else "")
        except ValueError:
            raise self.fault(f"{quoted(self.text())} is not a date, such as 2025-06-02") from None


def read_xml(source: Source, options: Options) -> Node:
    """The root element. The parser itself refuses nesting beyond 256 levels."""
    require_at_most(source.name, len(source.data), MAX_XML_BYTES, "an XML file")
    declared = _DECLARED.match(source.data)
    # An editor that saves in another encoding leaves a declaration of Unicode as it was.
    if declared and not options.encoding and not declared[1].lower().startswith(b"utf"):
        options = replace(options, encoding=declared[1].decode())
    text = _DECLARATION.sub(lambda m: "\n" * m[0].count("\n"), text_of(source, options), count=1)
    if _DOCTYPE.match(text):
        raise InputError(f"{source.name}: XML with a DOCTYPE is not read, nor are its entities")
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(text.encode(errors="replace"), parser)
    except etree.XMLSyntaxError as error:
        cause = error.msg.split(", line ")[0].split(", use ")[0][:200]
        raise InputError(f"{source.name}, line {error.lineno}: not valid XML ({cause})") from None
    for element in root.iterdescendants():
        # A value is read up to its first child, so what follows that would be lost.
        if (element.tail or "").strip():
            raise Node(source.name, element).fault("text follows it, where only elements may")
    return Node(source.name, root)


class Tree(NamedTuple):
    name: str
    attributes: dict[str, str]
    content: Iterable["Tree | str | None"]


def tag(path: str, *content: Tree | str | None, **attributes: str) -> Tree:
    """An element to write; `A/B` is B inside A. Content that is None is left out."""
    outer, _, inner = path.partition("/")
    if inner:
        return Tree(outer, {}, [tag(inner, *content, **attributes)])
    return Tree(outer, attributes, content)


def write_xml(namespace: str, tree: Tree) -> bytes:
    """The attribute `xmlns` puts an element, and all inside it, in another namespace."""

    def fill(element: etree._Element, tree: Tree, namespace: str) -> None:
        for name, value in tree.attributes.items():
            if name != "xmlns":
                element.set(name, _NOT_XML.sub("?", value))
        for part in tree.content:
            if isinstance(part, str):
                element.text = _NOT_XML.sub("?", part)
            elif part:
                inner = part.attributes.get("xmlns", namespace)
                declared: Any = {None: inner} if inner != namespace else None
                child = etree.SubElement(element, f"{{{inner}}}{part.name}", nsmap=declared)
                fill(child, part, inner)

    root = etree.Element(f"{{{namespace}}}{tree.name}", nsmap={None: namespace})  # type: ignore[dict-item]
    fill(root, tree, namespace)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)
