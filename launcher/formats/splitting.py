"""Takes a function that is too wide for a table apart, into small tables and sums."""

import ast
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from dcop_node.errors import InputError, LimitError
from dcop_node.model.costs import MAX_TABLE_CELLS, Sense
from dcop_node.model.relation import Variable
from dcop_node.model.sums import Sum, make_sum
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
from launcher.formats.reading import WORTH_A_SUM

Tabulate = Callable[[str, Sense, Mapping[str, Variable]], Table]
"""From a function's source, its sense, and variables that it has beyond the problem's."""

_ADVICE = (
    "A function of one sum of small terms is never tabulated, whatever its width, such as "
    "`0 if 3 * a + 2 * b + (c == 1) <= 4 else math.inf`"
)
_LONGEST_TO_SPLIT = 10 * MAX_LENGTH
_WORD = re.compile(r"\w+")
_ORDERINGS = ast.Eq | ast.NotEq | ast.Lt | ast.LtE | ast.Gt | ast.GtE


def pieces(
    source: str,
    variables: Mapping[str, Variable],
    sense: Sense,
    tabulate: Tabulate,
    most_whole_cells: int = 0,
) -> Sequence[Table | Sum]:
    """The function's table, or if that is large and it has the form, pieces that add up to it."""
    sizes = [len(variables[w].values) for w in set(_WORD.findall(source)) if w in variables]
    # A chain for two variables is no smaller than their table, and would turn a tree into a cycle.
    most = MAX_TABLE_CELLS if len(sizes) <= 2 else max(WORTH_A_SUM, most_whole_cells)
    if (cells := cell_count(sizes)) <= most or len(source) > _LONGEST_TO_SPLIT:
        return [tabulate(source, sense, {})]
    obstacle = ""
    try:
        splitter = _Splitter(variables, tabulate, exact_only=cells <= MAX_TABLE_CELLS)
        return list(splitter.split(source, sense))
    except (NoFormError, SyntaxError, RecursionError, MemoryError):
        pass
    except (ValueError, InputError, LimitError) as error:
        obstacle = f"It looks like a sum, but {error}"
    try:
        return [tabulate(source, sense, {})]
    except LimitError as error:
        raise LimitError(f"{error}. {obstacle or _ADVICE}") from None


class _Splitter:
    def __init__(
        self, variables: Mapping[str, Variable], tabulate: Tabulate, *, exact_only: bool
    ) -> None:
        """`exact_only`: the table is possible, so reals are left to round as Python would."""
        self._variables, self._tabulate, self._exact_only = variables, tabulate, exact_only
        self._flattener = Flattener(variables)
        self._known: dict[ast.AST, frozenset[str]] = {}
        self._total = next(n for n in ("total" + "_" * i for i in range(99)) if n not in variables)
        self._terms: list[str] = []
        self._edges: list[ast.expr] | None = []

    def split(self, source: str, sense: Sense) -> Iterator[Table | Sum]:
        whole = self._flattener.result(statements(source).body, {})
        for part in self._spread(whole):
            if self._is_small(part):
                yield self._tabulate(self._source(part), sense, {})
            else:
                yield self._sum(part, sense)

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
        return len(sizes) == 1 or cell_count(sizes) <= WORTH_A_SUM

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

    def _sum(self, node: ast.expr, sense: Sense) -> Sum:
        self._terms, self._edges = [], []
        outer = self._source(self._outer(node))
        terms = [self._tabulate(term, "min", {}) for term in self._terms]
        if self._exact_only and any(term.shape.ceiling is None for term in terms):
            raise NoFormError

        def prices(totals: Sequence[Cost]) -> list[Cost]:
            variable = Variable(self._total, tuple(totals), None, {})
            return self._tabulate(outer, sense, {self._total: variable}).costs()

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
            difference = total([right, negative(left)] if mirrored else [left, negative(right)])
            if (fixed := self._take(difference)) is not None:
                edge, name = negative(fixed), ast.Name(self._total)
                self._edges = None if self._edges is None else [*self._edges, edge]
                return (
                    ast.Compare(edge, node.ops, [name])
                    if mirrored
                    else ast.Compare(name, node.ops, [edge])
                )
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
