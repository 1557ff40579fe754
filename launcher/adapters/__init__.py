"""From the models of other libraries to a `LinearModel`. None of the libraries is imported until
a user brings one of its objects.
"""

from importlib import import_module
from typing import Any

from dcop_node.errors import InputError
from dcop_node.model.linear import LinearModel

_ADAPTER_OF = {
    "highspy": "highs",
    "pulp": "pulp",
    "cvxpy": "cvxpy",
    "pyomo": "pyomo",
    "linopy": "linopy",
}


def adapted(given: Any) -> LinearModel:
    """By the library that defines its class, or a class that this extends."""
    for kind in type(given).__mro__:
        if name := _ADAPTER_OF.get(kind.__module__.partition(".")[0]):
            try:
                adapter = import_module(f"{__name__}.{name}")
            except ImportError as error:
                raise InputError(f"this version of {name} is not supported: {error}") from None
            if isinstance(given, adapter.MODEL):
                model: LinearModel = adapter.read(given)
                return model
    raise InputError(
        "`load` takes paths, or a model of CVXPY, Pyomo, linopy, PuLP or highspy, "
        f"and not {given!r:.60}"
    )
