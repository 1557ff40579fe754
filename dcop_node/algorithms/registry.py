"""Finds an algorithm by name: a built-in one, or one that a package registered."""

from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

from dcop_node.errors import InputError, unknown
from dcop_node.model.settings import TREES_OF
from dcop_node.model.view import LocalView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Message
from dcop_node.protocol.report import Outcome

ENTRY_POINT_GROUP = "dcop_node.algorithms"
_MODULES = dict.fromkeys(TREES_OF, "planned") | {"dtree": "dtree", "cycopt": "cycopt"}
BUILT_IN = tuple(_MODULES)


@dataclass(frozen=True)
class Algorithm:
    """The coroutine that every node runs, and the message classes of its own that it sends."""

    name: str
    run: Callable[[LocalView, Mailbox], Coroutine[Any, Any, Outcome]]
    messages: tuple[type[Message], ...] = ()


@cache
def find_algorithm(name: str) -> Algorithm:
    if name in _MODULES:
        return Algorithm(name, import_module(f"dcop_node.algorithms.{_MODULES[name]}").run)
    from importlib.metadata import entry_points

    registered = entry_points(group=ENTRY_POINT_GROUP)
    if name not in registered.names:
        raise unknown("algorithm", name, [*BUILT_IN, *sorted(registered.names)])
    try:
        algorithm = registered[name].load()
    except Exception as error:
        raise InputError(f"the algorithm {name} does not load: {error!r}") from error
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"the entry point {registered[name].value} is not an Algorithm")
    return algorithm
