"""DIMACS files for Max-SAT: `.cnf`, and `.wcnf` with a header or in the form of 2022."""

import re
from dataclasses import replace

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.costs import as_cost
from dcop_node.model.problem import MAX_DOMAIN_SIZE, Problem
from dcop_node.model.sums import Sum
from dcop_node.tables.shape import Shape
from dcop_node.tables.table import FORBIDDEN, Cost, Table
from launcher.formats.reading import Reading, parse_number
from launcher.formats.text import Document, extension_of
from launcher.formats.tokens import Tokens

_LONGEST_IN_A_TABLE = 8
_VALUES = (0, 1)
_DECIMAL = re.compile(r"(?:\d++\.\d*+|\.\d++)(?:[eE][-+]?\d++)?|\d++[eE][-+]?\d++")
_MOST_VARIABLES = MAX_DOMAIN_SIZE


def read(document: Document, reading: Reading) -> Problem:
    # Comments go, and so does the "% 0" with which SATLIB's files end.
    text = re.sub(r"(?m)^[ \t]*+c.*$|^%\s*+0?\s*+\Z", "", document.text)
    tokens, problem = Tokens(replace(document, text=text)), Problem("min")
    if not tokens.left:
        raise InputError("it has only comments")
    with tokens.place():
        weighted, count, variables = True, None, _MOST_VARIABLES
        if header := re.match(r"\s*p[ \t]+(\S*)(.*)", text):
            if tokens.word("p") and tokens.word("the format") not in ("cnf", "wcnf"):
                raise InputError("the header should start `p cnf` or `p wcnf`")
            variables = tokens.integer("the number of variables", 0, _MOST_VARIABLES)
            count, weighted = tokens.integer("the number of clauses"), header[1] == "wcnf"
            if weighted and len(header[2].split()) > 2:
                problem.cost_limit = _number(tokens, "the weight of a hard clause") or FORBIDDEN
            _declare(problem, variables)
        elif extension_of(document.name) == "cnf":
            raise InputError("it has no header, such as `p cnf 3 4`")
        number = 0
        while tokens.left if count is None else number < count:
            weight = _weight(tokens, problem.cost_limit) if weighted else 1
            literals: dict[int, None] = {}
            while literal := tokens.integer("a literal, or 0", -variables, variables):
                literals[literal] = None
            _declare(problem, max(map(abs, literals), default=0))
            if not any(-literal in literals for literal in literals):
                problem.add_piece(f"c{number}", _clause(list(literals), weight, reading))
            number += 1
        tokens.expect_end()
    return problem


def _declare(problem: Problem, count: int) -> None:
    for number in range(len(problem.variables), count):
        problem.add_variable(f"x{number}", _VALUES)


def _weight(tokens: Tokens, top: Cost) -> Cost:
    if tokens.peek() == "h":
        tokens.word("h")
        return FORBIDDEN
    return weight if (weight := _number(tokens, "a weight")) < top else FORBIDDEN


def _number(tokens: Tokens, what: str) -> Cost:
    if not _DECIMAL.fullmatch(tokens.peek()):
        return tokens.integer(what)
    return as_cost(parse_number(tokens.word(what)), "min")


def _clause(literals: list[int], weight: Cost, reading: Reading) -> Table | Sum:
    names = [f"x{abs(literal) - 1}" for literal in literals]
    if len(literals) <= _LONGEST_IN_A_TABLE:
        reading.count(2 ** len(literals))
        costs = np.zeros([2] * len(literals), object)
        costs[tuple(int(literal < 0) for literal in literals)] = weight
        return Table.from_costs(names, costs.shape, costs)
    terms = (
        Table(Shape((name,), (2,), 1), np.array([literal < 0, literal > 0], np.int8))
        for name, literal in zip(names, literals, strict=True)
    )
    return Sum("", tuple(terms), (1,), (weight, 0))
