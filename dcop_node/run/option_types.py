"""Holds each option to its annotation, so that a wrong type is refused before it does harm."""

import os
import types
import typing
from collections import abc
from decimal import Decimal
from functools import cache
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from dcop_node.errors import InputError, check_path

_WORDS = {
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "text",
    os.PathLike: "a path",
    abc.Mapping: "a dictionary",
    abc.Collection: "a list of names",
    abc.Callable: "a function",
    types.NoneType: "None",
}
_hints = cache(typing.get_type_hints)


def check_types(options: object) -> None:
    for name, hint in _hints(type(options)).items():  # type: ignore[arg-type]
        if not _fits(value := getattr(options, name), hint):
            raise InputError(f"the option {name} takes {_in_words(hint)}, not {value!r:.60}")
        if isinstance(value, str | os.PathLike) and _fits(Path(), hint):
            check_path(value)


def _fits(value: Any, hint: Any) -> bool:
    origin, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return any(_fits(value, each) for each in arguments)
    if origin is typing.Literal:
        return isinstance(value, str) and value in arguments
    if origin is bool:
        return isinstance(value, np.bool_ | Integral | None) and value in (0, 1, None)
    if origin in (int, float):
        return not isinstance(value, bool) and isinstance(
            value, Integral if origin is int else Real | Decimal
        )
    if origin in (abc.Mapping, abc.Collection):
        return isinstance(value, origin) and all(isinstance(name, str) for name in value)
    return isinstance(value, origin)


def _in_words(hint: Any) -> str:
    origin, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return " or ".join(dict.fromkeys(map(_in_words, arguments)))
    if origin is typing.Literal:
        return " or ".join(map(repr, arguments))
    return _WORDS.get(origin) or f"a{'n' * (origin.__name__[0] in 'AEIOU')} {origin.__name__}"
