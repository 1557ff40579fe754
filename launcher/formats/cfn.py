"""toulbar2's CFN: JSON in a fixed order, in which quotes, commas, colons and tags are optional."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from dcop_node.errors import InputError, unknown
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Variable
from dcop_node.model.sums import Sum
from dcop_node.tables.table import FORBIDDEN, Cost, Table
from launcher.formats import toulbar2_globals
from launcher.formats.reading import Reading, forbidden_from, parse_number
from launcher.formats.text import Document
from launcher.formats.tokens import Tokens

_OPEN, _CLOSE = "[", "]"
_PLAIN = str.maketrans(
    {"{": " [ ", "[": " [ ", "}": " ] ", "]": " ] ", ",": " ", ":": " ", '"': " "}
)


def read(document: Document, reading: Reading) -> Problem:
    text = re.sub(r"(?m)^[ \t]*+#.*$|//.*$", "", document.text).translate(_PLAIN)
    if not (tokens := Tokens(replace(document, text=text))).left:
        raise InputError("it has only comments")
    with tokens.place():
        return _Reader(tokens, reading).problem


def _is_number(word: str) -> bool:
    return word[:1] in tuple("0123456789-.+") or word == "inf"


class _Reader:
    def __init__(self, tokens: Tokens, reading: Reading) -> None:
        self._tokens, self._reading = tokens, reading
        self._expect(_OPEN)
        self._is_tagged = tokens.peek() == "problem"
        self.problem = problem = self._header()
        self._has_finer_costs = False
        self._read_variables()
        self._variables = list(problem.variables.values())
        pieces = self._read_functions()
        if tokens.left:  # toulbar2 does not look for the last bracket, and its tutorials lack it.
            self._expect(_CLOSE)
        tokens.expect_end()
        # Costs may be negative, so one is forbidden only if it reaches the limit beside the others.
        leasts = [p.best()[1] if isinstance(p, Table) else min(p.costs) for _, p in pieces]
        slack = problem.cost_limit - sum(leasts)
        for (name, piece), least in zip(pieces, leasts, strict=True):
            if math.isfinite(slack):
                limit = least + slack
                # Rounding must forbid nothing.
                margin = 1e-9 * max(abs(limit), 1) if isinstance(limit, float) else 0
                piece = forbidden_from(limit + margin, piece)
            problem.add_piece(name, piece)
        if self._has_finer_costs:
            problem.notes.append(
                f"some costs have more than the {self._digits} decimal(s) of `mustbe`; toulbar2 "
                "drops the others, and here they count"
            )

    def _expect(self, word: str) -> None:
        what = {_OPEN: "an opening bracket", _CLOSE: "a closing bracket"}.get(word, word)
        if (found := self._tokens.word(what)) != word:
            raise InputError(f"expected {what}, but found '{found[:40]}'; the order is fixed")

    def _tag(self, name: str) -> None:
        if self._is_tagged:
            self._expect(name)

    def _each(self, tag: str = "") -> Iterator[None]:
        """Once for each item between brackets, which the caller reads."""
        if tag:
            self._tag(tag)
        self._expect(_OPEN)
        while self._tokens.peek() != _CLOSE:
            yield
        self._expect(_CLOSE)

    def _name(self, what: str) -> str:
        if (word := self._tokens.word(what)) in (_OPEN, _CLOSE):
            raise InputError(f"expected {what}, but found a bracket")
        return word

    def _cost(self) -> Cost:
        return parse_number(self._cost_word())

    def _cost_word(self) -> str:
        word = self._name("a cost")
        self._has_finer_costs |= len(word.partition(".")[2].rstrip("0")) > self._digits
        parse_number(word)  # so that an error has its line
        return word

    def _header(self) -> Problem:
        self._tag("problem")
        self._expect(_OPEN)
        self._tag("name")
        name = self._name("the name")
        self._tag("mustbe")
        if (bound := self._name("the bound"))[0] not in "<>":
            raise InputError(f"`mustbe` is like <100 or >-2.5, unlike '{bound[:40]}'")
        self._expect(_CLOSE)
        problem = Problem("min" if bound[0] == "<" else "max", name)
        problem.cost_limit = problem.in_own_sense(parse_number(bound[1:]))
        self._digits = len(bound.partition(".")[2])
        return problem

    def _read_variables(self) -> None:
        tokens, ranges = self._tokens, {}
        for _ in self._each("variables"):
            is_named = tokens.peek() != _OPEN and not _is_number(tokens.peek())
            name = self._name("a variable") if is_named else f"x{len(self.problem.variables)}"
            if tokens.peek() == _OPEN:
                self.problem.add_variable(name, [self._name("a value") for _ in self._each()])
                continue
            if (size := tokens.integer(f"the domain of {name}", None)) < 0:
                raise InputError("interval variables (negative domain sizes) are not supported")
            if size not in ranges:
                ranges[size] = self._reading.integer_range(0, size - 1)
            self.problem.add_variable(name, ranges[size])

    def _variable(self) -> Variable:
        if _is_number(self._tokens.peek()):
            return self._variables[self._tokens.integer("a variable", 0, len(self._variables) - 1)]
        return self.problem.scope_of(self._name("a variable"))[0]

    def _index(self, variable: Variable) -> int:
        if _is_number(self._tokens.peek()):
            return self._tokens.integer(f"a value of {variable.name}", 0, len(variable.values) - 1)
        return variable.index(self._name("a value"))

    def _read_functions(self) -> list[tuple[str, Table | Sum]]:
        tokens = self._tokens
        pieces: list[tuple[str, Table | Sum]] = []
        borrowers = []
        for number, _ in enumerate(self._each("functions")):
            name = f"c{number}" if tokens.peek() == _OPEN else self._name("a function")
            self._expect(_OPEN)
            scope = self.problem.scope_of([self._variable().name for _ in self._each("scope")])
            word = self._name("defaultcost, costs or type") if self._is_tagged else ""
            if word not in ("", "defaultcost", "costs", "type"):
                raise unknown("key", word, ("defaultcost", "costs", "type"))
            if word == "defaultcost" or (not word and _is_number(tokens.peek())):
                pieces.append((name, self._sparse(scope)))
            elif word != "type" and tokens.peek() == _OPEN:
                pieces.append((name, self._dense(scope)))
            elif (other := self._name("a name")) and tokens.peek() == _CLOSE and word != "type":
                borrowers.append((name, scope, other))
            else:
                pieces += [(name, piece) for piece in self._global(other, scope)]
            self._expect(_CLOSE)
        tables = {name: piece for name, piece in pieces if isinstance(piece, Table)}
        for name, scope, other in borrowers:
            if other not in tables:
                raise unknown(f"function, whose costs {name} shares:", other, tables)
            if tables[other].shape.sizes != tuple(len(variable.values) for variable in scope):
                raise InputError(f"the costs of {other} do not fit the scope of {name}")
            self._reading.reserve(scope)
            pieces.append((name, tables[other].renamed(variable.name for variable in scope)))
        return pieces

    def _dense(self, scope: Sequence[Variable]) -> Table:
        words = [self._cost_word() for _ in self._each()]
        return self._reading.table_in_a_row(scope, words, self.problem.sense)

    def _sparse(self, scope: Sequence[Variable]) -> Table:
        default = self._cost()
        rows = [(list(map(self._index, scope)), self._cost()) for _ in self._each("costs")]
        return self._reading.listed_table(scope, rows, default, self.problem.sense)

    def _global(self, kind: str, scope: Sequence[Variable]) -> list[Table | Sum]:
        if kind not in toulbar2_globals.SUPPORTED:
            raise toulbar2_globals.refusal(kind)
        tokens, reading = self._tokens, self._reading
        self._tag("params")
        self._expect(_OPEN)
        if kind == "knapsack":
            self._tag("capacity")
            capacity = tokens.integer("the capacity", None)
            weights = [tokens.integer("a weight", None) for _ in self._each("weights")]
            pieces = toulbar2_globals.knapsack(scope, capacity, weights, reading)
        else:
            self._tag("metric")
            metric = self._name("a metric")
            self._tag("cost")
            cost = self._penalty()
            if kind == "salldiff":
                pieces = toulbar2_globals.salldiff(scope, metric, cost, reading)
            else:
                quotas = [self._quota(metric, cost) for _ in self._each("bounds")]
                pieces = toulbar2_globals.sgcc(scope, metric, cost, quotas, reading)
        self._expect(_CLOSE)
        return list(pieces)

    def _penalty(self) -> Cost:
        if (cost := self._cost()) != FORBIDDEN and (cost < 0 or self.problem.sense == "max"):
            raise InputError("a global function's cost must be 0 or more, and minimised")
        return cost

    def _quota(self, metric: str, cost: Cost) -> toulbar2_globals.Quota:
        self._expect(_OPEN)
        value, least, most = map(
            self._tokens.integer, ("a value", "a lower bound", "an upper bound")
        )
        short, over = (self._penalty() if metric == "wdec" else cost for _ in range(2))
        self._expect(_CLOSE)
        return toulbar2_globals.Quota(value, least, most, short, over)
