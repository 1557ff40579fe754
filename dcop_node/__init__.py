"""All that a user needs: to state a problem, to solve it, and to write an algorithm.

Each name is imported on first use. So a node loads only what it runs, and this page can offer what
lives in `launcher`, which is above it.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from dcop_node.user_side import user_side

if TYPE_CHECKING:
    from dcop_node.errors import DcopError, InputError, LimitError, NodeError
    from dcop_node.lifecycle.options import SolveOptions
    from dcop_node.lifecycle.simulated import simulate
    from dcop_node.model.linear import LinearModel
    from dcop_node.model.planner import Offer, Planner
    from dcop_node.model.problem import Problem
    from dcop_node.model.view import LocalView
    from dcop_node.protocol.mailbox import Mailbox
    from dcop_node.protocol.messages import Message
    from dcop_node.protocol.report import Outcome
    from dcop_node.protocol.waves import broadcast, converge, settle
    from dcop_node.rounds.cohort import Cohort
    from dcop_node.rounds.search import in_rounds
    from dcop_node.run.incumbent import Better
    from dcop_node.run.result import Result
    from dcop_node.tables.table import Table
    from dcop_node.toolkit.algorithm import Algorithm, Parameter
    from dcop_node.toolkit.operations import best_value, eliminate
    from dcop_node.trees.building import pseudotree
    from dcop_node.trees.election import elect
    from dcop_node.version import __version__
    from launcher.api import load, plan, save, solve, solve_async
    from launcher.live.solver import Solver
    from launcher.parties.party import Party
    from launcher.parties.rehearsal import rehearse

__all__ = [
    "Algorithm",
    "Better",
    "Cohort",
    "DcopError",
    "InputError",
    "LimitError",
    "LinearModel",
    "LocalView",
    "Mailbox",
    "Message",
    "NodeError",
    "Offer",
    "Outcome",
    "Parameter",
    "Party",
    "Planner",
    "Problem",
    "Result",
    "SolveOptions",
    "Solver",
    "Table",
    "__version__",
    "best_value",
    "broadcast",
    "converge",
    "elect",
    "eliminate",
    "in_rounds",
    "load",
    "plan",
    "pseudotree",
    "rehearse",
    "save",
    "settle",
    "simulate",
    "solve",
    "solve_async",
]

_NAMES_IN = {
    "dcop_node.errors": "DcopError InputError LimitError NodeError",
    "dcop_node.lifecycle.options": "SolveOptions",
    "dcop_node.lifecycle.simulated": "simulate",
    "dcop_node.model.linear": "LinearModel",
    "dcop_node.model.planner": "Offer Planner",
    "dcop_node.model.problem": "Problem",
    "dcop_node.model.view": "LocalView",
    "dcop_node.protocol.mailbox": "Mailbox",
    "dcop_node.protocol.messages": "Message",
    "dcop_node.protocol.report": "Outcome",
    "dcop_node.protocol.waves": "broadcast converge settle",
    "dcop_node.rounds.cohort": "Cohort",
    "dcop_node.rounds.search": "in_rounds",
    "dcop_node.run.incumbent": "Better",
    "dcop_node.run.result": "Result",
    "dcop_node.tables.table": "Table",
    "dcop_node.toolkit.algorithm": "Algorithm Parameter",
    "dcop_node.toolkit.operations": "best_value eliminate",
    "dcop_node.trees.building": "pseudotree",
    "dcop_node.trees.election": "elect",
    "dcop_node.version": "__version__",
    "launcher.api": "load plan save solve solve_async",
    "launcher.live.solver": "Solver",
    "launcher.parties.party": "Party",
    "launcher.parties.rehearsal": "rehearse",
}
_MODULE_OF = {name: module for module, names in _NAMES_IN.items() for name in names.split()}


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:  # A checker would otherwise let any name pass.

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'dcop_node' has no attribute '{name}'")
        package, _, module = _MODULE_OF[name].partition(".")
        home = user_side(module) if package == "launcher" else import_module(_MODULE_OF[name])
        return getattr(home, name)
