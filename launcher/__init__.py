"""All that runs on the user's side. Exported: reading, saving, planning and solving."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from launcher.api import load, plan, save, solve, solve_async
    from launcher.live.solver import Solver
    from launcher.parties.party import Party

__all__ = ["Party", "Solver", "load", "plan", "save", "solve", "solve_async"]
_MODULES = {"Party": "launcher.parties.party", "Solver": "launcher.live.solver"}


def __getattr__(name: str) -> object:
    # Imported on first use, so that the command line can catch Ctrl-C before anything slow loads.
    if name in __all__:
        return getattr(import_module(_MODULES.get(name, "launcher.api")), name)
    raise AttributeError(f"module 'launcher' has no attribute '{name}'")
