"""All that runs on the user's side. What it exports, `dcop_node` exports too."""

from typing import TYPE_CHECKING

import dcop_node

if TYPE_CHECKING:
    from launcher.api import load, plan, save, solve, solve_async
    from launcher.live.solver import Solver
    from launcher.parties.party import Party
    from launcher.parties.rehearsal import rehearse

__all__ = ["Party", "Solver", "load", "plan", "rehearse", "save", "solve", "solve_async"]


def __getattr__(name: str) -> object:
    # Imported on first use, so that the command line can catch Ctrl-C before anything slow loads.
    if name in __all__:
        return getattr(dcop_node, name)
    raise AttributeError(f"module 'launcher' has no attribute '{name}'")
