"""All that runs on a node. Exported here: how to state a problem and how to write an algorithm."""

from dcop_node.errors import DcopError, InputError, LimitError, NodeError
from dcop_node.model.problem import Problem
from dcop_node.model.view import LocalView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Message
from dcop_node.protocol.report import Outcome
from dcop_node.protocol.waves import broadcast, converge, settle
from dcop_node.rounds.cohort import Cohort
from dcop_node.rounds.search import in_rounds
from dcop_node.run.result import Result
from dcop_node.simulator.api import simulate
from dcop_node.tables.table import Table
from dcop_node.toolkit.algorithm import Algorithm, Parameter
from dcop_node.toolkit.operations import best_value, eliminate
from dcop_node.trees.building import pseudotree
from dcop_node.trees.election import elect
from dcop_node.version import __version__

__all__ = [
    "Algorithm",
    "Cohort",
    "DcopError",
    "InputError",
    "LimitError",
    "LocalView",
    "Mailbox",
    "Message",
    "NodeError",
    "Outcome",
    "Parameter",
    "Problem",
    "Result",
    "Table",
    "__version__",
    "best_value",
    "broadcast",
    "converge",
    "elect",
    "eliminate",
    "in_rounds",
    "pseudotree",
    "settle",
    "simulate",
]
