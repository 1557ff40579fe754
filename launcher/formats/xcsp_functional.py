"""XCSP's functional notation, such as ne(X,add(Y,1)), translated for the restricted evaluator."""

import re
from collections import deque
from collections.abc import Sequence

from dcop_node.errors import InputError, unknown
from launcher.formats.reading import MAX_NESTING, parse_number

_COMPARISONS = {"eq": "==", "ne": "!=", "ge": ">=", "gt": ">", "le": "<=", "lt": "<"}
_ASSOCIATIVE = {"add": "+", "mul": "*", "and": "and", "or": "or"}
_TEMPLATES = {
    name: f"({{}} {sign} {{}})" for name, sign in (_COMPARISONS | _ASSOCIATIVE).items()
} | {
    "neg": "(-{})",
    "abs": "abs({})",
    "sub": "({} - {})",
    "div": "quotient({}, {})",
    "mod": "remainder({}, {})",
    "pow": "({} ** {})",
    "min": "min({}, {})",
    "max": "max({}, {})",
    "not": "(not {})",
    "xor": "(bool({}) != bool({}))",
    "iff": "(bool({}) == bool({}))",
    "if": "({1} if {0} else {2})",
}


def _quotient(left: int, right: int) -> int:
    """Division that rounds towards zero, as in C and Java."""
    return abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)


HELPERS = {"quotient": _quotient, "remainder": lambda a, b: a - b * _quotient(a, b)}


def translate(text: str, parameters: Sequence[str]) -> str:
    """Python source in which the i-th parameter is called p<i>."""
    tokens = deque(re.findall(r"[(),]|[^\s(),]+", text))
    source = _term(tokens, {name: f"p{i}" for i, name in enumerate(parameters)}, 0)
    if tokens:
        raise InputError(f"the expression goes on after its end, at '{tokens[0][:40]}'")
    return source


def _take(tokens: deque[str]) -> str:
    if not tokens:
        raise InputError("the expression is cut off")
    return tokens.popleft()


def _term(tokens: deque[str], parameters: dict[str, str], depth: int) -> str:
    if depth > MAX_NESTING:
        raise InputError(f"nesting is over the limit of {MAX_NESTING} levels")
    word = _take(tokens)
    if not tokens or tokens[0] != "(":
        return _atom(word, parameters)
    if word not in _TEMPLATES:
        raise unknown("operator", word, _TEMPLATES)
    arguments = []
    separator = _take(tokens)
    while separator != ")":
        arguments.append(_term(tokens, parameters, depth + 1))
        if (separator := _take(tokens)) not in ",)":
            raise InputError(f"expected a comma or a bracket, but found '{separator[:40]}'")
    if word in _ASSOCIATIVE and len(arguments) > 2:
        return f"({f' {_ASSOCIATIVE[word]} '.join(arguments)})"
    if len(arguments) != (wanted := _TEMPLATES[word].count("{")):
        raise InputError(f"{word} takes {wanted} arguments, not {len(arguments)}")
    return _TEMPLATES[word].format(*arguments)


def _atom(word: str, parameters: dict[str, str]) -> str:
    if word in parameters:
        return parameters[word]
    if word in ("true", "false"):
        return word.title()
    if word[0].isalpha() and word != "infinity":
        raise unknown("parameter", word, parameters)
    return f"({parse_number(word)})".replace("inf", "math.inf")
