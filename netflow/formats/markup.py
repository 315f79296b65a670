"""XML as a plain tree with line numbers. Entities are refused, and namespaces dropped."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn
from xml.parsers import expat

from netflow.errors import InputError
from netflow.formats.files import MAX_NESTING, TOO_DEEP
from netflow.formats.records import number_of


@dataclass(slots=True)
class Element:
    """An XML element."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"]
    text: str = ""

    def all(self, *path: str) -> list["Element"]:
        """The elements reached by these tags in turn."""
        found = [self]
        for tag in path:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def descendants(self) -> Iterator["Element"]:
        """Every element inside this one."""
        for child in self.children:
            yield child
            yield from child.descendants()

    def child(self, tag: str) -> "Element":
        """The first child with this tag, which must be there."""
        for child in self.children:
            if child.tag == tag:
                return child
        raise InputError(f"line {self.line}: <{self.tag}> has no <{tag}>. Add it.")

    def attribute(self, name: str) -> str:
        """An attribute that must be there."""
        if not (value := self.attributes.get(name, "").strip()):
            raise InputError(f"line {self.line}: <{self.tag}> has no {name}. Add it.")
        return value

    def amount(self, attribute: str | None = None) -> float:
        """The text, or an attribute, as a number of zero or more."""
        value = self.attribute(attribute) if attribute else self.text
        return number_of(value, f"line {self.line}: {attribute or self.tag}", 0)


def parse_xml(text: str) -> Element:
    """The root element."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    stack = [Element("", {}, 0, [])]
    pieces: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        if len(stack) > MAX_NESTING:
            raise InputError(f"line {line}: {TOO_DEEP}")
        element = Element(tag.rpartition(":")[2], attributes, line, [])
        stack[-1].children.append(element)
        stack.append(element)
        pieces.clear()

    def end(_: str) -> None:
        stack.pop().text = "".join(pieces).strip()
        pieces.clear()

    def refuse(name: str, *_: object) -> NoReturn:
        raise InputError(
            f"line {parser.CurrentLineNumber + skipped}: XML entities such as {name!r} are never "
            "expanded. Write their text in place, and remove the DOCTYPE."
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = pieces.append
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        raise InputError(
            f"line {error.lineno + skipped}, column {error.offset + 1} is not valid XML: "
            f"{expat.ErrorString(error.code)}. Correct it, or check that the file is complete."
        ) from None
    return stack[0].children.pop()
