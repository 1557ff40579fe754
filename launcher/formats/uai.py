"""The UAI format for Markov and Bayesian networks: maximise the logarithm of the product."""

import math
from collections.abc import Hashable

import numpy as np

from dcop_node.errors import InputError, unknown
from dcop_node.model.costs import cost_table
from dcop_node.model.problem import Problem
from dcop_node.tables.shape import Shape
from dcop_node.tables.table import Table
from launcher.formats.reading import Reading, parse_number
from launcher.formats.text import Document, extension_of
from launcher.formats.tokens import Tokens

_MOST_CELLS_TO_SHARE = 64


def read(document: Document, reading: Reading) -> Problem:
    logarithm = _as_written if extension_of(document.name) == "lg" else _logarithm
    tokens, problem = Tokens(document), Problem("max")
    with tokens.place():
        if (kind := tokens.word("the network's kind")).upper() not in ("MARKOV", "BAYES"):
            raise unknown("kind of network", kind, ("MARKOV", "BAYES"))
        tokens.add_variables(problem, tokens.integer("the number of variables"), reading)
        count = tokens.integer("the number of functions")
        scopes = [tokens.scope(problem, tokens.integer("an arity")) for _ in range(count)]
        small: dict[Hashable, Table] = {}  # A large network repeats a few tables.
        for scope in scopes:
            cells = reading.reserve(scope)
            tokens.integer("the number of potentials", cells, cells)
            words = tokens.ahead(cells) if cells <= _MOST_CELLS_TO_SHARE else ()
            if table := small.get(key := (words, *[len(each.values) for each in scope])):
                tokens.position += cells
                table = table.renamed([each.name for each in scope])
            else:
                logarithms = [logarithm(tokens.word("a potential")) for _ in range(cells)]
                table = cost_table(scope, np.array(logarithms), "max")
                if words:
                    small[key] = table
            problem.add_table(None, table)
        if left := tokens.left:  # Some tools append evidence or a solution.
            for _ in range(left):
                parse_number(tokens.word("a number"))
            problem.notes.append(
                f"{document.name}: {left} number(s) after the last table were ignored, as in "
                "toulbar2; check the count of functions if that is a surprise"
            )
    return _observed(problem, reading.evidence) if reading.evidence else problem


def _observed(whole: Problem, evidence: Document) -> Problem:
    """The problem in which each observed variable has only its observed value."""
    tokens = Tokens(evidence)
    seen: dict[str, int] = {}
    with tokens.place():
        count = tokens.integer("the number of observations")
        if count == 1 and tokens.left % 2:  # The form of 2010 starts with the number of samples.
            count = tokens.integer("the number of observations")
        if tokens.left != 2 * count:
            raise InputError(
                f"it should hold one sample: a count, here {count}, and that many pairs of a "
                f"variable and its value, but {tokens.left} number(s) follow"
            )
        for _ in range(count):
            [variable] = tokens.scope(whole, 1)
            value = tokens.integer(f"the value of {variable.name}", 0, len(variable.values) - 1)
            if seen.setdefault(variable.name, value) != value:
                raise InputError(f"{variable.name} is observed with two values")
    problem = Problem("max")
    problem.constant, problem.notes = whole.constant, whole.notes
    for name, variable in whole.variables.items():
        problem.add_variable(name, [seen[name]] if name in seen else variable.values)
    for relation in whole.relations:
        table = relation.table.given(seen)
        # The observed variables stay in the scope, so that a conflict can name them.
        sizes = tuple(len(problem.variables[name].values) for name in relation.scope)
        shape = Shape(relation.scope, sizes, table.shape.ceiling)
        problem.add_table(relation.name, Table(shape, table.cells.copy(), table.offset))
    problem.notes.append(
        f"{evidence.name} fixes {len(seen)} variable(s); give --no-evidence to solve without it"
    )
    return problem


def _as_written(word: str) -> float:
    if (logarithm := float(parse_number(word))) == math.inf:
        raise InputError("a logarithm is infinite")
    return logarithm


def _logarithm(word: str) -> float:
    potential = parse_number(word)
    if not 0 <= potential < math.inf:
        raise InputError(f"the potential {word} is negative or infinite; name logarithms .LG")
    return math.log(potential) if potential else -math.inf
