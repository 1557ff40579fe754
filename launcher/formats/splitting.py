"""Takes a function that is too wide for a table apart, into small tables and sums."""

import ast
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dcop_node.errors import InputError, LimitError
from dcop_node.model.costs import MAX_TABLE_CELLS, Sense
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Variable
from dcop_node.model.sum_making import make_sum, stepwise_sum
from dcop_node.model.sums import Sum
from dcop_node.tables.shape import cell_count
from dcop_node.tables.table import Cost, Table
from launcher.formats.expressions import MAX_LENGTH, statements
from launcher.formats.flattening import (
    Flattener,
    NoFormError,
    Total,
    addends,
    mapped,
    negative,
    source_of,
    total,
)
from launcher.formats.purity import is_pure
from launcher.formats.sampling import add_up_to


@dataclass(frozen=True)
class Functions:
    """How a file's functions are run."""

    problem: Problem
    variables: Mapping[str, Variable]
    """By the names that a function uses."""
    tabulate: Callable[[str, Sense, Mapping[str, Variable]], Table]
    """From a source, its sense, and variables that it has beyond the problem's."""
    evaluator: Callable[[str], Callable[[Mapping[str, int]], Cost]]
    """From a source to its cost, given the index of each variable's value."""


_ADVICE = (
    "A function of one sum of small terms is never tabulated, whatever its width, such as "
    "`0 if 3 * a + 2 * b + (c == 1) <= 4 else math.inf`. Nor is a chain of up to 48 "
    "small conditions with constant results, such as `7 if a == 1 else 5 if b == 1 else 0`. Write "
    "any other as several constraints, or with a variable that says which case holds"
)
_ROUNDING = (
    "a wide function's decimals are added exactly, so 0.1 + 0.2 is 0.3; Python's rounding may put "
    "some totals on the other side of a limit"
)
WORTH_SPLITTING = 10_000
"""Cells. A function with more is quicker to take apart than to run on every tuple."""
_MOST_CONDITIONS = 48
_LONGEST_TO_SPLIT = 10 * MAX_LENGTH
_WORD = re.compile(r"\w+")
_ORDERINGS = ast.Eq | ast.NotEq | ast.Lt | ast.LtE | ast.Gt | ast.GtE


def pieces(source: str, functions: Functions, most_whole_cells: int = 0) -> Sequence[Table | Sum]:
    """The function's table, or if that is large and it has the form, pieces that add up to it."""
    variables, sense = functions.variables, functions.problem.sense
    words = dict.fromkeys(_WORD.findall(source))
    sizes = {v.name: len(v.values) for word in words if (v := variables.get(word))}
    # A chain for two variables is no smaller than their table, and would turn a tree into a cycle.
    most = MAX_TABLE_CELLS if len(sizes) <= 2 else max(WORTH_SPLITTING, most_whole_cells)
    if (cells := cell_count(sizes.values())) <= most or len(source) > _LONGEST_TO_SPLIT:
        return [functions.tabulate(source, sense, {})]
    obstacle = ""
    try:
        splitter = _Splitter(functions, exact_only=cells <= MAX_TABLE_CELLS)
        parts = list(splitter.split(source))
        _check(parts, source, functions, sizes, splitter.has_reals)
        return parts
    except (NoFormError, SyntaxError, RecursionError, MemoryError):
        pass
    except (ValueError, InputError, LimitError) as error:
        obstacle = f"It looks like a sum, but {error}"
    try:
        return [functions.tabulate(source, sense, {})]
    except LimitError as error:
        raise LimitError(f"{error}. {obstacle or _ADVICE}") from None


def _check(
    parts: Sequence[Table | Sum],
    source: str,
    functions: Functions,
    sizes: Mapping[str, int],
    reals: bool,
) -> None:
    fits_a_table = cell_count(sizes.values()) <= MAX_TABLE_CELLS
    is_rounded = reals and not fits_a_table
    try:
        agrees = add_up_to(parts, functions.evaluator(source), sizes, slack=is_rounded)
    except InputError:  # It is too long to run whole, and its purity has to do.
        agrees = not fits_a_table
    except Exception as error:
        raise InputError(f"it fails on some tuples: {error}") from None
    if not agrees:
        raise InputError("its parts do not add up to it on every tuple")
    if is_rounded and _ROUNDING not in functions.problem.notes:
        functions.problem.notes.append(_ROUNDING)


class _Splitter:
    def __init__(self, functions: Functions, *, exact_only: bool) -> None:
        """`exact_only`: the table is possible, so reals are left to round as Python would."""
        self._variables = variables = functions.variables
        self._sense, self._tabulate = functions.problem.sense, functions.tabulate
        self._exact_only, self.has_reals = exact_only, False
        self._flattener = Flattener(variables)
        self._known: dict[ast.AST, frozenset[str]] = {}
        self._total = next(n for n in ("total" + "_" * i for i in range(99)) if n not in variables)
        self._terms: list[str] = []
        self._edges: list[ast.expr] | None = []

    def split(self, source: str) -> Iterator[Table | Sum]:
        if not is_pure(body := statements(source, self._variables), self._variables):
            raise NoFormError
        for part in self._spread(self._flattener.result(body.body, {})):
            if self._is_small(part):
                yield self._tabulate(self._source(part), self._sense, {})
            else:
                yield self._first_match(part) or self._sum(part)

    def _source(self, node: ast.expr) -> str:
        for _ in ast.walk(node):  # Shared parts could make it endless.
            self._flattener.spend()
        return source_of(node)

    def _names(self, node: ast.AST) -> frozenset[str]:
        if node not in self._known:
            own = [node.id] if isinstance(node, ast.Name) and node.id in self._variables else []
            self._known[node] = frozenset(own).union(*map(self._names, ast.iter_child_nodes(node)))
        return self._known[node]

    def _is_small(self, node: ast.expr) -> bool:
        sizes = [len(self._variables[name].values) for name in self._names(node)]
        return len(sizes) == 1 or cell_count(sizes) <= WORTH_SPLITTING

    def _spread(self, node: ast.expr) -> list[ast.expr]:
        """Its terms, with any constant factor taken inside."""
        self._flattener.spend()
        match node:
            case Total(terms=terms):
                return [each for term in terms for each in self._spread(term)]
            case ast.UnaryOp(op=ast.USub(), operand=inner):
                return addends(negative(total(self._spread(inner))))
            case ast.BinOp(left, ast.Mult() | ast.Div() as op, right) if not self._names(right):
                return [ast.BinOp(term, op, right) for term in self._spread(left)]
            case ast.BinOp(left, ast.Mult(), right) if not self._names(left):
                return [ast.BinOp(left, ast.Mult(), term) for term in self._spread(right)]
        return [node]

    def _first_match(self, node: ast.expr) -> Sum | None:
        """`3 if a else 5 if b else 0`: with a bit for each condition, the highest bit decides."""
        tests: list[ast.expr] = []
        results: list[ast.expr] = []
        while isinstance(node, ast.IfExp) and self._is_small(node.test):
            tests, results, node = [node.test, *tests], [node.body, *results], node.orelse
        if not 0 < len(tests) <= _MOST_CONDITIONS or any(map(self._names, [node, *results])):
            return None
        terms = [
            self._tabulate(f"{2**bit} if ({self._source(test)}) else 0", "min", {})
            for bit, test in enumerate(tests)
        ]
        costs = [self._tabulate(source_of(r), self._sense, {}).cost({}) for r in (node, *results)]
        starts = [0, *(2**bit for bit in range(len(tests)))]
        return stepwise_sum(terms[::-1], list(zip(starts, costs, strict=True)))

    def _sum(self, node: ast.expr) -> Sum:
        self._terms, self._edges = [], []
        outer = self._source(self._outer(node))
        terms = [self._tabulate(term, "min", {}) for term in self._terms]
        self.has_reals |= any(term.shape.ceiling is None for term in terms)
        if self._exact_only and self.has_reals:
            raise NoFormError

        def prices(totals: Sequence[Cost]) -> list[Cost]:
            variable = Variable(self._total, tuple(totals), None, {})
            return self._tabulate(outer, self._sense, {self._total: variable}).costs()

        edges = [self._tabulate(source_of(e), "min", {}).cost({}) for e in self._edges or ()]
        return make_sum("", terms, prices, edges or None)

    def _outer(self, node: ast.expr) -> Any:
        """With a name in place of the one sum that it depends on."""
        self._flattener.spend()
        if not self._names(node):
            return node
        if isinstance(node, ast.Compare) and len(node.ops) > 1:
            sides = [node.left, *node.comparators]
            pairs = zip(sides, node.ops, sides[1:], strict=False)
            return self._outer(
                ast.BoolOp(ast.And(), [ast.Compare(a, [o], [b]) for a, o, b in pairs])
            )
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], _ORDERINGS):
            left, right = node.left, node.comparators[0]
            mirrored = not self._names(left)
            near, far = (right, left) if mirrored else (left, right)
            moving = [part for part in self._spread(far) if self._names(part)]
            if (fixed := self._take(total([near, *map(negative, moving)]))) is not None:
                # Constants stay on their sides, as 4.1 - 0.1 is not 4 in floats.
                limit = (
                    total([p for p in self._spread(far) if not self._names(p)]) if moving else far
                )
                if self._edges is not None:
                    self._edges.append(total([limit, negative(fixed)]))
                sides = [total([ast.Name(self._total), fixed]), limit][:: -1 if mirrored else 1]
                return ast.Compare(sides[0], node.ops, sides[1:])
        if isinstance(node, Total) and (fixed := self._take(node)) is not None:
            self._edges = None
            return total([ast.Name(self._total), fixed])
        if isinstance(node, ast.Name):
            raise NoFormError
        return mapped(node, self._outer)

    def _take(self, node: ast.expr) -> ast.expr | None:
        """If it is a sum of small terms, note them, and return its constant part."""
        parts = self._spread(node)
        varying = [part for part in parts if self._names(part)]
        if not all(map(self._is_small, varying)):
            return None
        terms = sorted(map(self._source, varying))
        if self._terms not in ([], terms):
            raise NoFormError
        self._terms = terms
        return total([part for part in parts if not self._names(part)])
