"""XCSP's global constraints allDifferent and weightedSum."""

import operator
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.relation import Variable
from dcop_node.tables.table import FORBIDDEN, Cells, Cost, Table
from launcher.formats.reading import Reading, parse_number

Term = Variable | Cost

_OPERATORS = {f"<{name}>": getattr(operator, name) for name in ("eq", "ne", "ge", "gt", "le", "lt")}
_MOST_ALL_DIFFERENT = 500


def global_tables(
    name: str, parameters: str, term: Callable[[str], Term], reading: Reading
) -> Iterator[Table]:
    words = re.findall(r"[^\s\[\]{}]+", parameters)
    if name.lower() == "alldifferent":
        if len(words) > _MOST_ALL_DIFFERENT:
            raise InputError(f"allDifferent is over the limit of {_MOST_ALL_DIFFERENT} variables")
        # Pairs mean the same and link the same nodes, without a table over the whole scope.
        for left, right in combinations(map(term, words), 2):
            yield _linear([(1, left), (-1, right)], operator.ne, reading)
    elif name.lower() == "weightedsum":
        if len(words) % 2 or len(words) < 4 or words[-2] not in _OPERATORS:
            raise InputError("write weightedSum as [ {1 X} {2 Y} ] <eq/> 3")
        pairs = zip(map(parse_number, words[:-2:2]), map(term, words[1:-2:2]), strict=True)
        yield _linear([*pairs, (-1, term(words[-1]))], _OPERATORS[words[-2]], reading)
    else:
        raise InputError(
            f"the global constraint {name} is not supported, only allDifferent and weightedSum"
        )


def _linear(
    terms: Sequence[tuple[Cost, Term]], holds: Callable[[Any, int], Any], reading: Reading
) -> Table:
    """Allows the tuples for which the weighted sum compares with zero as `holds` says."""
    variables = list(dict.fromkeys(term for _, term in terms if isinstance(term, Variable)))
    reading.reserve(variables)
    axes = [variable for variable in variables if len(variable.values) > 1]
    total: Cells = np.zeros([1] * len(axes), object)
    for weight, term in terms:
        values = np.array(term.values if isinstance(term, Variable) else [term], object)
        total = total + weight * values.reshape([-1 if axis is term else 1 for axis in axes])
    costs = np.where(holds(total, 0), 0, FORBIDDEN)
    return Table.from_costs([v.name for v in variables], [len(v.values) for v in variables], costs)
