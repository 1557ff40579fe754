"""XCSP's global constraints, as FRODO writes them."""

import math
import operator
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations, product
from typing import Any

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.costs import table_over
from dcop_node.model.relation import Variable
from dcop_node.model.sum_making import make_sum, stepwise_sum
from dcop_node.model.sums import Sum
from dcop_node.tables.table import FORBIDDEN, Cost, Table
from launcher.formats.reading import Reading, parse_number

Term = Variable | Cost

_OPERATORS = {f"<{name}>": getattr(operator, name) for name in ("eq", "ne", "ge", "gt", "le", "lt")}
MOST_IN_PAIRS = 500


class Globals:
    def __init__(self, parameters: str, term: Callable[[str], Term], reading: Reading) -> None:
        self._words = re.findall(r"[^\s\[\]{}]+", parameters)
        self._term, self._reading = term, reading
        self.unlike_frodo = ""
        """Once the pieces are read: what FRODO gets wrong about them."""

    def pieces(self, name: str) -> Iterator[Table | Sum]:
        readers: dict[str, Callable[[], Iterator[Table | Sum]]] = {
            "allDifferent": self._all_different,
            "weightedSum": self._weighted_sum,
            "element": self._element,
            "cumulative": self._cumulative,
            "diff2": self._diff2,
        }
        for known, read in readers.items():
            if known.lower() == name.lower():
                return (
                    self._reading.table_if_small(p) if isinstance(p, Sum) else p for p in read()
                )
        raise InputError(
            f"the global constraint {name} is not supported, only {', '.join(readers)}"
        )

    def _table(self, function: Callable[..., Any], *terms: Term) -> Table:
        variables = list(dict.fromkeys(term for term in terms if isinstance(term, Variable)))
        cells = self._reading.reserve(variables)
        rows = (
            dict(zip(variables, row, strict=True))
            for row in product(*(v.values for v in variables))
        )
        results = (function(*(r[t] if isinstance(t, Variable) else t for t in terms)) for r in rows)
        return table_over(variables, np.fromiter((result + 0 for result in results), object, cells))

    def _rule(self, holds: Callable[..., Any], *terms: Term) -> Table:
        return self._table(lambda *values: 0 if holds(*values) else FORBIDDEN, *terms)

    def _groups(self, words: Sequence[str], size: int, form: str) -> list[list[Term]]:
        if len(words) % size or not words:
            raise InputError(f"write it as {form}")
        return [list(map(self._term, words[i : i + size])) for i in range(0, len(words), size)]

    def _all_different(self) -> Iterator[Table]:
        # Pairs mean the same and link the same nodes, without a table over the whole scope.
        for left, right in _pairs(list(map(self._term, self._words))):
            if isinstance(left, Variable) and isinstance(right, Variable) and left is not right:
                build = partial(self._rule, operator.ne, left, right)
                yield self._reading.shared_table("different", [left, right], build)
            else:
                yield self._rule(operator.ne, left, right)

    def _weighted_sum(self) -> Iterator[Sum]:
        *words, sign, limit = ["", "", *self._words][-max(len(self._words), 2) :]
        pairs = self._groups(words if sign in _OPERATORS else [], 2, "[ {1 X} {2 Y} ] <eq/> 3")
        terms = [self._table(operator.mul, *pair) for pair in (*pairs, [-1, self._term(limit)])]

        if self._term(limit) != 0:
            self.unlike_frodo = "the right side counts here; FRODO 2.18.1 takes it for 0"

        def prices(totals: Sequence[Cost]) -> list[Cost]:
            return [0 if _OPERATORS[sign](total, 0) else FORBIDDEN for total in totals]

        yield make_sum("", terms, prices, [0])

    def _element(self) -> Iterator[Table]:
        if len(self._words) < 3:
            raise InputError("write it as INDEX [ 4 X 1..3 ] VALUE")
        first, *items, last = self._words
        self.unlike_frodo = "`element` holds here; FRODO 2.18.1 ignores it"
        index, value = self._term(first), self._term(last)
        yield self._rule(lambda i: 1 <= i <= len(items), index)
        for place, word in enumerate(items, 1):
            ends = (
                list(map(parse_number, word.split("..", 1))) if ".." in word else [self._term(word)]
            )
            yield self._rule(
                lambda i, v, low, high, place=place: i != place or low <= v <= high,
                *(index, value, ends[0], ends[-1]),
            )

    def _cumulative(self) -> Iterator[Table | Sum]:
        *words, sign, last = ["", "", *self._words][-max(len(self._words), 2) :]
        form = "[ {START DURATION HEIGHT} ... ] <le/> LIMIT"
        tasks, limit = self._groups(words * (sign in ("<le>", "<eq>")), 3, form), self._term(last)
        if sign == "<eq>":  # The peak must be reached, which no sum can say.
            yield self._rule(_peak_is, limit, *(term for task in tasks for term in task))
            return
        starts = (task[0].values if isinstance(task[0], Variable) else task[:1] for task in tasks)
        moments = sorted({start for each in starts for start in each})  # type: ignore[type-var]
        sizes = ([len(term.values) for term in set(t) if isinstance(term, Variable)] for t in tasks)
        self._reading.count(len(moments) * sum(map(math.prod, sizes)))  # before any work
        for moment in moments:
            loads = [_loads(moment, task) for task in tasks]  # type: ignore[arg-type]
            loads = [load for load in loads if load.offset or load.cells.any()]
            yield stepwise_sum([*loads, self._table(operator.neg, limit)], at_most=0)

    def _diff2(self) -> Iterator[Sum]:
        for one, other in _pairs(self._groups(self._words, 4, "[ [{X Y} {WIDTH HEIGHT}] ... ]")):
            apart = [
                self._table(lambda at, size, then: at + size <= then, a[axis], a[axis + 2], b[axis])
                for a, b in ((one, other), (other, one))
                for axis in (0, 1)
            ]
            yield stepwise_sum(apart, at_least=1)


def _pairs(items: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
    if len(items) > MOST_IN_PAIRS:
        raise InputError(f"it is over the limit of {MOST_IN_PAIRS} items")
    return combinations(items, 2)


def _load(moment: Cost, start: Cost, duration: Cost, height: Cost) -> Cost:
    return height if start <= moment < start + duration else 0


def _loads(moment: Cost, task: Sequence[Term]) -> Table:
    """`_load` for all of a task's tuples at once."""
    variables = list(dict.fromkeys(term for term in task if isinstance(term, Variable)))
    axes = dict(zip(variables, np.ix_(*(np.array(v.values) for v in variables)), strict=True))
    start, duration, height = (axes[t] if isinstance(t, Variable) else t for t in task)
    sizes = [len(variable.values) for variable in variables]
    loads = np.where((start <= moment) & (moment < start + duration), height, 0)
    return table_over(variables, np.broadcast_to(loads, sizes))


def _peak_is(limit: Cost, *numbers: Cost) -> bool:
    tasks = [numbers[i : i + 3] for i in range(0, len(numbers), 3)]
    return limit == max(sum(_load(moment, *task) for task in tasks) for moment, *_ in tasks)
