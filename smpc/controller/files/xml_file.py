"""XML, plain or xz, as a tree whose elements know their line. Bounded, and no entity is expanded."""

import lzma
import math
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from smpc.controller.files.text import InputError, place_in, read_bytes
from smpc.raw_files import decoded

MAX_BYTES = 50_000_000
MAX_DEPTH = 32
MAX_ELEMENTS = 1_000_000
_XZ_MARK = b"\xfd7zXZ\x00"
_XZ_MEMORY_BYTES = 200_000_000
_LARGEST = 1e8


@dataclass(slots=True, eq=False)
class Element:
    path: Path
    line: int
    tag: str  # without its namespace
    attributes: dict[str, str]
    owner: str  # the nearest element with an id, which a message names
    text: str = ""
    children: list["Element"] = field(default_factory=list)
    column: int = 0

    def error(self, text: str) -> InputError:
        inside = "" if not self.owner or self.owner.startswith(f"<{self.tag} ") else f" in {self.owner}"
        name = self.owner if self.owner and not inside else f"<{self.tag}>"
        return InputError(f"{place_in(self.path, self.line, self.column)}: {name}{inside}: {text}")

    def all(self, *tags: str) -> list["Element"]:
        return [child for child in self.children if child.tag in tags]

    def find(self, tag: str) -> "Element | None":
        for child in self.children:
            if child.tag == tag:
                return child
        return None

    def one(self, tag: str) -> "Element":
        if (child := self.find(tag)) is None:
            raise self.error(f"it has no <{tag}>. Add one.")
        return child

    def attribute(self, name: str) -> str:
        if name not in self.attributes:
            raise self.error(f"it has no attribute {name}. Add it.")
        return self.attributes[name].strip()

    def number(self, low: float = -_LARGEST, high: float = _LARGEST, attribute: str | None = None) -> float:
        """Its text, or an attribute."""
        text = self.attribute(attribute) if attribute else self.text.strip()
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise self.error(
                f"{attribute or 'it'} is {text[:40]!r}. Give a number from {low:g} to {high:g}, with a decimal point."
            )
        return value


def read_xml(path: Path) -> Element:
    parser, top = expat.ParserCreate(), Element(path, 0, "", {}, "")
    stack, count = [top], 0
    texts: list[str] = []  # since the last tag; an element keeps only what comes before its first child

    def on_start(name: str, attributes: dict[str, str]) -> None:
        nonlocal count
        tag, parent, count = name.rpartition(":")[2], stack[-1], count + 1
        owner = f"<{tag} id={attributes['id'][:40]!r}>" if "id" in attributes else parent.owner
        if not parent.children:
            parent.text = "".join(texts)
        texts.clear()
        element = Element(path, parser.CurrentLineNumber, tag, attributes, owner, "", [], parser.CurrentColumnNumber)
        parent.children.append(element)
        stack.append(element)
        if len(stack) > MAX_DEPTH or count > MAX_ELEMENTS:
            raise element.error(f"more than {MAX_DEPTH} levels or {MAX_ELEMENTS} elements. Export a smaller part.")

    def on_end(_: str) -> None:
        element = stack.pop()
        if not element.children:
            element.text = "".join(texts)

    def on_entity(name: str, *_: object) -> None:
        raise InputError(
            f"{path}:{parser.CurrentLineNumber}: <!ENTITY {name[:40]}>: XML entities are not read. Remove the DOCTYPE."
        )

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = on_start, on_end
    parser.CharacterDataHandler, parser.EntityDeclHandler = texts.append, on_entity
    try:
        parser.Parse(_text(path), True)
    except expat.ExpatError as error:
        inside = f" inside {stack[-1].owner or f'<{stack[-1].tag}>'}" if len(stack) > 1 else ""
        place, problem = place_in(path, error.lineno, error.offset), expat.ErrorString(error.code)
        raise InputError(f"{place}: not valid XML{inside} ({problem}). Export the file again.") from None
    finally:
        parser.StartElementHandler = parser.EntityDeclHandler = None  # a cycle, which would keep the tree alive
    return top.children[0]


def _text(path: Path) -> str:
    """By its content, not its declaration: editors change the encoding and leave that as it was."""
    raw = read_bytes(path, MAX_BYTES)
    if raw.startswith(_XZ_MARK):
        unpacker = lzma.LZMADecompressor(memlimit=_XZ_MEMORY_BYTES)
        try:
            raw = unpacker.decompress(raw, MAX_BYTES + 1)
        except lzma.LZMAError as error:
            raise InputError(f"{path}: cannot unpack the file ({error}). Copy it again.") from None
        if len(raw) > MAX_BYTES:
            raise InputError(f"{path}: unpacks to more than {MAX_BYTES / 1e6:g} MB. Export a smaller part.")
        if not unpacker.eof:
            raise InputError(f"{path}: the packed file is cut short. Copy it again.")
    return decoded(raw).lstrip(" \t\r\n").rstrip("\x1a")
