"""All that runs on a node. Exported here: how to state a problem and how to write an algorithm."""

from dcop_node.algorithms.registry import Algorithm
from dcop_node.errors import DcopError, InputError, LimitError, NodeError
from dcop_node.model.problem import Problem
from dcop_node.model.view import LocalView
from dcop_node.network.memory import simulate
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Message
from dcop_node.protocol.report import Outcome
from dcop_node.result import Result
from dcop_node.version import __version__

__all__ = [
    "Algorithm",
    "DcopError",
    "InputError",
    "LimitError",
    "LocalView",
    "Mailbox",
    "Message",
    "NodeError",
    "Outcome",
    "Problem",
    "Result",
    "__version__",
    "simulate",
]
