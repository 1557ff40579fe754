"""YAML as a tree of text with line numbers. Nothing is converted until its meaning is known.

A general loader would read `no` as false and `010` as eight, and drop a repeated key.
"""

import re
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

import yaml

from dcop_node.errors import InputError, unknown
from dcop_node.tables.table import Cost
from launcher.formats.reading import MAX_NESTING, at, parse_number, refuse_near_miss
from launcher.formats.text import Document

MAX_ALIASED_NODES = 5_000_000

Scalar = int | float | str | bool

_INTEGER = re.compile(r"[-+]?(?:0|[1-9][0-9]{0,299})")
_REAL = re.compile(r"[-+]?(?:(?:0|[1-9][0-9]*)(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?")
_BOOLEANS = {"true": True, "false": False}
_SAFE_TAGS = {
    None,
    "!",
    *(f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "bool", "seq", "map")),
}


def typed(text: str) -> Scalar:
    """An unquoted value. Only plain numbers, true and false are anything but text."""
    if _INTEGER.fullmatch(text):
        return int(text)
    if len(text) < 100 and _REAL.fullmatch(text):
        return float(text)
    return _BOOLEANS.get(text.lower(), text)


@dataclass(slots=True, eq=False)
class Node:
    file: str
    line: int
    kind: str
    """scalar, list or mapping"""
    raw: str = ""
    quoted: bool = False
    anchored: bool = False
    children: list["Node"] = field(default_factory=list)
    weight: int = 1
    """Its size with aliases written out."""
    height: int = 1

    def place(self, subject: str = "") -> AbstractContextManager[None]:
        return at(self.file, self.line, subject)

    @property
    def is_empty(self) -> bool:
        return self.kind == "scalar" and not self.quoted and self.raw in ("", "~", "null")

    def text(self) -> str:
        self._expect("scalar", "a single value")
        if not self.raw and not self.quoted:
            with self.place():
                raise InputError("a value is missing; is the file cut off?")
        return self.raw

    def scalar(self) -> Scalar:
        return self.text() if self.quoted else typed(self.text())

    def number(self) -> Cost:
        with self.place():
            return parse_number(self.text().strip())

    def integer(self, low: int, high: int) -> int:
        number = self.number()
        if not isinstance(number, int) or not low <= number <= high:
            with self.place():
                raise InputError(f"expected a whole number from {low} to {high}, not {self.raw}")
        return number

    def boolean(self) -> bool:
        if not isinstance(value := self.scalar(), bool):
            with self.place():
                raise InputError(f"expected true or false, not {self.raw}")
        return value

    def items(self) -> list["Node"]:
        """The items of a list. A single value counts as a list of one."""
        if self.kind == "scalar" and not self.is_empty:
            return [self]
        self._expect("list", "a list")
        return self.children

    def pairs(self) -> Iterator[tuple["Node", "Node"]]:
        self._expect("mapping", "keys with values")
        return zip(self.children[::2], self.children[1::2], strict=True)

    def entries(self) -> dict[str, tuple["Node", "Node"]]:
        """By key, with `<<` merged in. A repeated key is an error."""
        found: dict[str, tuple[Node, Node]] = {}
        inherited: dict[str, tuple[Node, Node]] = {}
        for key, value in self.pairs():
            if key.raw == "<<" and not key.quoted:
                for parent in value.children if value.kind == "list" else [value]:
                    inherited = parent.entries() | inherited
            elif found.setdefault(key.text(), (key, value))[0] is not key:
                with key.place():
                    raise InputError(
                        f"the key {key.raw} is repeated from line {found[key.raw][0].line}"
                    )
        return inherited | found

    def fields(
        self, known: tuple[str, ...], required: Collection[str] = (), *, extras: bool = False
    ) -> dict[str, "Node"]:
        entries = self.entries()
        for name, (key, _) in entries.items():
            if name not in known:
                with key.place():
                    if not extras:
                        raise unknown("key", name, known)
                    refuse_near_miss("key", name, known)
        for name in required:
            if name not in entries:
                with self.place():
                    raise InputError(f"the key {name} is missing")
        return {name: value for name, (_, value) in entries.items()}

    def _expect(self, kind: str, description: str) -> None:
        if self.kind != kind:
            found = f"'{self.raw[:40]}'" if self.kind == "scalar" else f"a {self.kind}"
            with self.place():
                found = "nothing; is the file cut off?" if self.is_empty else found
                raise InputError(f"expected {description}, but found {found}")


def parse_yaml(document: Document) -> Node:
    try:
        roots = _build(document)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        for index in (mark.line, mark.line - 1) if mark else ():
            line = "".join(document.text.split("\n")[index : index + 1])
            if odd := re.search(r"[^\S ]", line):
                name = "a tab" if odd[0] == "\t" else f"the unusual space U+{ord(odd[0]):04X}"
                problem += f"; line {index + 1} has {name}, so use plain spaces"
        with at(document.name, mark.line + 1 if mark else None):
            raise InputError(f"it is not valid YAML: {problem}") from None
    roots = [root for root in roots if not root.is_empty]
    if len(roots) != 1:
        with at(document.name):
            raise InputError(f"it holds {len(roots)} YAML documents, not one")
    return roots[0]


def _build(document: Document) -> list[Node]:
    top = Node(document.name, 0, "list")
    stack: list[tuple[Node, str | None]] = [(top, None)]
    anchors: dict[str, Node] = {}
    aliased = line = 0
    event: Any
    with at(document.name, lambda: line):
        for event in yaml.parse(document.text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            line, anchor = event.start_mark.line + 1, None
            if getattr(event, "tag", None) not in _SAFE_TAGS:
                raise InputError(f"the tag {event.tag} is not supported")
            if isinstance(event, yaml.ScalarEvent):
                quoted = bool(event.style) or event.tag == "tag:yaml.org,2002:str"
                node, anchor = (
                    Node(document.name, line, "scalar", event.value, quoted),
                    event.anchor,
                )
                node.weight += len(node.raw) // 8
            elif isinstance(event, yaml.AliasEvent):
                if event.anchor not in anchors:
                    raise unknown("alias", event.anchor, anchors)
                node = anchors[event.anchor]
                aliased += node.weight
                if aliased > MAX_ALIASED_NODES:
                    raise InputError(
                        f"aliases expand past the limit of {MAX_ALIASED_NODES:,} nodes"
                    )
            elif isinstance(event, yaml.CollectionStartEvent):
                kind = "list" if isinstance(event, yaml.SequenceStartEvent) else "mapping"
                stack.append((Node(document.name, line, kind), event.anchor))
                node = stack[-1][0]
            elif isinstance(event, yaml.CollectionEndEvent):
                node, anchor = stack.pop()
            else:
                continue
            if len(stack) + node.height > MAX_NESTING:
                raise InputError(f"nesting is over the limit of {MAX_NESTING} levels")
            if anchor is not None:
                anchors[anchor], node.anchored = node, True
            parent = stack[-1][0]
            if parent is not node:
                parent.children.append(node)
                parent.weight += node.weight
                parent.height = max(parent.height, node.height + 1)
    return top.children
