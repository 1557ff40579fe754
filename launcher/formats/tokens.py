"""A file of words and numbers separated by white space, as WCSP and UAI are."""

import re
from collections.abc import Sequence
from contextlib import AbstractContextManager
from itertools import islice

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Variable
from dcop_node.tables.table import Cells
from launcher.formats.reading import Reading, at
from launcher.formats.text import Document


class Tokens:
    def __init__(self, document: Document) -> None:
        self._name, self._text = document.name, document.text
        self._words = document.text.split()
        self.position = 0

    def place(self) -> AbstractContextManager[None]:
        """Errors inside get the line of the word last read."""
        return at(self._name, self._line)

    def _line(self) -> int:
        words = islice(re.finditer(r"\S+", self._text), max(self.position - 1, 0), None)
        return self._text.count("\n", 0, next(words).start()) + 1

    def word(self, what: str) -> str:
        if self.position == len(self._words):
            raise InputError(f"the file ends where {what} should be; is it cut off?")
        self.position += 1
        return self._words[self.position - 1]

    def peek(self) -> str:
        """The next word, or nothing at the end."""
        return self._words[self.position] if self.left else ""

    def ahead(self, count: int) -> tuple[str, ...]:
        return tuple(self._words[self.position : self.position + count])

    def integer(self, what: str, low: int | None = 0, high: int | None = None) -> int:
        word = self.word(what)
        if not word.removeprefix("-").isdecimal() or len(word) > 200:
            raise InputError(f"expected {what}, but found '{word[:40]}'")
        number = int(word)
        if (low is not None and number < low) or (high is not None and number > high):
            allowed = f"at least {low}" if high is None else f"from {low} to {high}"
            raise InputError(f"{what} is {number}, but must be {allowed}")
        return number

    def rows(self, count: int, limits: Sequence[int]) -> Cells | None:
        """`count` rows of integers from 0 and below their column's limit, read in one step.

        None, with nothing consumed, if any is not: reading them one by one then names the fault.
        """
        words = self._words[self.position : self.position + count * len(limits)]
        text = "".join(words)
        if len(words) < count * len(limits) or not (text.isascii() and text.isdigit()):
            return None
        try:
            rows = np.array(list(map(int, words)), np.int64).reshape(count, len(limits))
        except (OverflowError, ValueError):
            return None
        if (rows >= limits).any():
            return None
        self.position += len(words)
        return rows

    def add_variables(self, problem: Problem, count: int, reading: Reading) -> None:
        domains: dict[int, tuple[int, ...]] = {}
        for number in range(count):
            size = self.integer(f"the domain size of x{number}", low=None)
            if size < 0:
                raise InputError("interval variables (negative domain sizes) are not supported")
            if size not in domains:
                domains[size] = reading.integer_range(0, size - 1) if size else ()
            problem.add_variable(f"x{number}", domains[size])

    def scope(self, problem: Problem, arity: int) -> list[Variable]:
        last = len(problem.variables) - 1
        names = [f"x{self.integer('a variable', 0, last)}" for _ in range(arity)]
        if len(set(names)) < arity:
            problem.scope_of(names)  # which says what is wrong
        return [problem.variables[name] for name in names]

    @property
    def left(self) -> int:
        return len(self._words) - self.position

    def expect_end(self) -> None:
        if self.left:
            word = self.word("")
            raise InputError(
                f"'{word[:40]}' comes after the last function; is the header's count right?"
            )
