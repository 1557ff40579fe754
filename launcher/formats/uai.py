"""The UAI format for Markov and Bayesian networks: maximise the logarithm of the product."""

import math

import numpy as np

from dcop_node.errors import InputError, unknown
from dcop_node.model.costs import cost_table
from dcop_node.model.problem import Problem
from launcher.formats.reading import Reading, parse_number
from launcher.formats.text import Document, extension_of
from launcher.formats.tokens import Tokens


def read(document: Document, reading: Reading) -> Problem:
    if extension_of(document.name) == "lg":
        raise InputError("UAI files of logarithms (.LG) are not supported")
    tokens, problem = Tokens(document), Problem("max")
    with tokens.place():
        if (kind := tokens.word("the network's kind")).upper() not in ("MARKOV", "BAYES"):
            raise unknown("kind of network", kind, ("MARKOV", "BAYES"))
        tokens.add_variables(problem, tokens.integer("the number of variables"), reading)
        count = tokens.integer("the number of functions")
        scopes = [tokens.scope(problem, tokens.integer("an arity")) for _ in range(count)]
        for scope in scopes:
            cells = reading.reserve(scope)
            tokens.integer("the number of potentials", cells, cells)
            logarithms = [_logarithm(tokens.word("a potential")) for _ in range(cells)]
            problem.add_table(None, cost_table(scope, np.array(logarithms), "max"))
        tokens.expect_end()
    return problem


def _logarithm(word: str) -> float:
    potential = parse_number(word)
    if not 0 <= potential < math.inf:
        raise InputError(f"the potential {word} is negative or infinite")
    return math.log(potential) if potential else -math.inf
