"""toulbar2's WCSP format, with shared tables."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from urllib.parse import unquote

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.costs import table_over
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Variable
from dcop_node.model.sums import Sum
from dcop_node.tables.shape import cell_count
from dcop_node.tables.table import EXACT_IN_FLOAT, Cost, Table, unique
from launcher.formats import labels, toulbar2_globals
from launcher.formats.reading import Reading
from launcher.formats.text import Document
from launcher.formats.tokens import Tokens

Rows = list[tuple[list[int], Cost]]
_WORTH_NUMPY = 16
# toulbar2 reuses a table of up to this arity with its default, and a larger one without.
_LARGEST_COPIED_WHOLE = 3


def read(document: Document, reading: Reading) -> Problem:
    tokens = Tokens(document)
    with tokens.place():
        name, _, original_labels = tokens.word("the name").partition(f";{labels.MARK}=")
        problem = Problem("min", unquote(name))
        variables = tokens.integer("the number of variables")
        tokens.integer("the largest domain size")
        functions = tokens.integer("the number of cost functions")
        problem.cost_limit = top = tokens.integer("the upper bound")
        tokens.add_variables(problem, variables, reading)

        shared: list[tuple[Rows, Cost]] = []
        for number in range(functions):
            arity = tokens.integer("an arity", low=None)  # Negative: later functions may share it.
            scope = tokens.scope(problem, abs(arity))
            written = tokens.integer("a default cost", low=-1)
            if written == -1:
                name = f"c{number}"
                for piece in _global(tokens, scope, top, reading):
                    problem.add_piece(name, piece)
                continue
            default = _capped(written, top)
            count = tokens.integer("a number of tuples", low=-len(shared))
            if arity > 0 and (table := _in_bulk(tokens, reading, scope, count, default, top)):
                problem.add_table(None, table)
                continue
            rows: Rows = []
            for _ in range(count):
                indices = [
                    tokens.integer(f"a value of {v.name}", 0, len(v.values) - 1) for v in scope
                ]
                rows.append((indices, _capped(tokens.integer("a cost"), top)))
            if count < 0:
                rows, its_default = shared[-count - 1]
                if default != its_default:
                    fault = (
                        f"shared table {-count} has the default cost {min(its_default, top)}, but "
                        f"is used with {written}"
                    )
                    if len(scope) > _LARGEST_COPIED_WHOLE:
                        raise InputError(f"{fault}; the format wants them equal")
                    default = its_default
                    note = f"{document.name}: {fault}; its own holds, as in toulbar2"
                    problem.notes += [note] * (note not in problem.notes)
            if arity < 0:
                shared.append((rows, default))
            build = partial(_table, reading, scope, rows, default)
            problem.add_table(
                None, reading.shared_table(count, scope, build) if count < 0 else build()
            )
        tokens.expect_end()
    return labels.restore(problem, unquote(original_labels)) if original_labels else problem


def _global(
    tokens: Tokens, scope: Sequence[Variable], top: int, reading: Reading
) -> Iterator[Table | Sum]:
    if (name := tokens.word("its name")) not in toulbar2_globals.SUPPORTED:
        raise toulbar2_globals.refusal(name)
    if name == "knapsack":
        capacity, *weights = (tokens.integer("a weight", None) for _ in range(len(scope) + 1))
        return toulbar2_globals.knapsack(scope, capacity, weights, reading)
    metric, cost = tokens.word("a metric"), _capped(tokens.integer("a cost"), top)
    if name == "salldiff":
        return toulbar2_globals.salldiff(scope, metric, cost, reading)
    quotas = []
    for _ in range(tokens.integer("a number of values")):
        value, least, most = map(tokens.integer, ("a value", "a lower bound", "an upper bound"))
        short, over = (
            _capped(tokens.integer("a cost"), top) if metric == "wdec" else cost for _ in "12"
        )
        quotas.append(toulbar2_globals.Quota(value, least, most, short, over))
    return toulbar2_globals.sgcc(scope, metric, cost, quotas, reading)


def _in_bulk(
    tokens: Tokens, reading: Reading, scope: Sequence[Variable], count: int, default: Cost, top: int
) -> Table | None:
    """The usual table, with no Python step for each tuple. None if anything about it is unusual."""
    sizes = [len(variable.values) for variable in scope]
    if not _WORTH_NUMPY <= count <= cell_count(sizes) <= 100 * count or len(sizes) > 30:
        return None
    start = tokens.position
    if (rows := tokens.rows(count, [*sizes, EXACT_IN_FLOAT // 2])) is None:
        return None
    positions = np.ravel_multi_index(tuple(rows[:, :-1].T), sizes)
    if len(unique(positions)) < count or EXACT_IN_FLOAT // 2 <= default < math.inf:
        tokens.position = start
        return None
    costs = np.full(reading.reserve(scope), default, float)
    costs[positions] = np.where(rows[:, -1] < min(top, EXACT_IN_FLOAT), rows[:, -1], math.inf)
    return table_over(scope, costs)


def _table(reading: Reading, scope: Sequence[Variable], rows: Rows, default: Cost) -> Table:
    sizes = [len(variable.values) for variable in scope]
    if any(len(row) != len(sizes) or any(map(int.__ge__, row, sizes)) for row, _ in rows):
        raise InputError("the shared table does not fit this scope")
    return reading.listed_table(scope, rows, default, "min")


def _capped(cost: int, top: int) -> Cost:
    return cost if cost < top else math.inf
