"""Finds an algorithm by name: a built-in one, or one that a package registered."""

import pkgutil
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from dcop_node import algorithms
from dcop_node.errors import InputError, unknown
from dcop_node.parties.algorithm import PartyAlgorithm
from dcop_node.toolkit.algorithm import Algorithm

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

ENTRY_POINT_GROUP = "dcop_node.algorithms"
# A plug-in could take any other name, and keeps it when a built-in of that name comes along.
_RESERVED = ("auto", "dpop", "dcpop", "odpop", "adpop", "dtree", "cycopt")
_FOR_OWN_MODELS = ("interior", "prices")  # in the order of preference


@cache
def _built_in() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(algorithms.__path__)]


@cache
def _plugins() -> Mapping[str, "EntryPoint"]:
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    return {e.name: e for e in entry_points(group=ENTRY_POINT_GROUP) if e.name not in _RESERVED}


def algorithm_names() -> list[str]:
    return list(dict.fromkeys([*_RESERVED, *_built_in(), *sorted(_plugins())]))


def party_algorithms() -> list[PartyAlgorithm]:
    """Among which `auto` chooses for parties' own models."""
    return [_built_in_algorithm(name) for name in _FOR_OWN_MODELS]


def _built_in_algorithm(name: str) -> Any:
    return import_module(f"{algorithms.__name__}.{name}").ALGORITHM


def origin_of(name: str) -> str:
    """A plug-in's entry point, or nothing for a built-in algorithm."""
    return "" if name in _RESERVED or name not in _plugins() else _plugins()[name].value


@cache
def find_algorithm(name: str) -> Algorithm:
    if not origin_of(name):
        if name not in _RESERVED and name not in _built_in():
            raise unknown("algorithm", name, algorithm_names())
        built_in: Algorithm = _built_in_algorithm(name)
        return built_in
    try:
        algorithm = _plugins()[name].load()
    except Exception as error:
        raise InputError(f"the algorithm {name} does not load: {error!r}") from error
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"the entry point {origin_of(name)} is not an Algorithm")
    return replace(algorithm, name=name)
