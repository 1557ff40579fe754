"""From the models of other libraries to a `LinearModel`. None of the libraries is imported until
a user brings one of its objects.
"""

from importlib import import_module
from typing import Any

from dcop_node.errors import InputError
from dcop_node.model.linear import LinearModel

_ADAPTER_OF = {"highspy": "highs", "pulp": "pulp"}


def adapted(given: Any) -> LinearModel:
    """By the library that defines its class, or a class that this extends."""
    for kind in type(given).__mro__:
        if name := _ADAPTER_OF.get(kind.__module__.partition(".")[0]):
            adapter = import_module(f"{__name__}.{name}")
            if isinstance(given, adapter.MODEL):
                model: LinearModel = adapter.read(given)
                return model
    raise InputError(f"`load` takes paths, a PuLP problem or a highspy.Highs, not {given!r:.60}")
