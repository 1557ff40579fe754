"""XML as a tree with line numbers. Entities are refused, and nesting is limited."""

import re
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from dcop_node.errors import InputError, unknown
from launcher.formats.reading import MAX_NESTING, at, refuse_near_miss
from launcher.formats.text import Document


@dataclass(slots=True, eq=False)
class Element:
    file: str
    line: int
    tag: str
    attributes: dict[str, str]
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """The element's own text, in which a child stands as <tag>."""
        return "".join(self.pieces).strip()

    def place(self) -> AbstractContextManager[None]:
        return at(self.file, self.line, f"{self.tag} {self.attributes.get('name', '')}".strip())

    def __getitem__(self, attribute: str) -> str:
        if attribute not in self.attributes:
            raise InputError(f"the attribute {attribute} is missing")
        return self.attributes[attribute].strip()

    def check(self, attributes: tuple[str, ...], children: tuple[str, ...] = ()) -> None:
        """Dialects add attributes freely, but an unknown element could be a lost constraint."""
        with self.place():
            for name in self.attributes:
                if not name.startswith("nb"):
                    refuse_near_miss("attribute", name, attributes)
        for child in self.children:
            if child.tag not in children:
                with at(child.file, child.line):
                    raise unknown(f"or unsupported element in <{self.tag}>:", child.tag, children)

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def one(self, tag: str) -> "Element":
        if len(found := self.all(tag)) != 1:
            raise InputError(f"it needs one <{tag}>, and has {len(found)}")
        return found[0]


class _Builder:
    def __init__(self, file: str) -> None:
        self.expat: Any = None
        self._stack = [Element(file, 0, "", {})]

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self._stack) > MAX_NESTING:
            raise InputError(f"nesting is over the limit of {MAX_NESTING} levels")
        parent, tag = self._stack[-1], tag.rpartition("}")[2]
        self._stack.append(Element(parent.file, self.expat.CurrentLineNumber, tag, attributes))
        parent.children.append(self._stack[-1])
        parent.pieces.append(f" <{tag}> ")

    def end(self, tag: str) -> None:
        self._stack.pop()

    def data(self, text: str) -> None:
        self._stack[-1].pieces.append(text)

    def close(self) -> Element:
        return self._stack[0].children[0]


def parse_xml(document: Document) -> Element:
    # The text is already decoded, and a declaration after blank lines would be an error.
    text = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", document.text)
    builder = _Builder(document.name)
    parser = DefusedXMLParser(target=builder)
    builder.expat = parser.parser
    with at(document.name, lambda: int(builder.expat.CurrentLineNumber)):
        try:
            parser.feed(text)
            parser.close()
        except ParseError as error:
            raise InputError(f"it is not well-formed XML, or is cut off: {error}") from None
        except DefusedXmlException:
            raise InputError("XML entities are not allowed; write their text out") from None
    return builder.close()
