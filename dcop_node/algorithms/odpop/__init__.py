"""ODPOP (Petcu and Faltings, "ODPOP: An Algorithm For Open/Distributed Constraint Optimization").

A parent asks its children for goods, one cell of their UTIL tables at a time and best first,
until it can tell its own next best. The root stops at its first.
"""

from dcop_node import rates
from dcop_node.algorithms.odpop.protocol import odpop
from dcop_node.model.settings import DFS_TREES, MIN_FILL
from dcop_node.model.view import LocalView
from dcop_node.planning.planner import Wishes, plan_and_solve
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Ask, Good, Value
from dcop_node.protocol.report import Outcome
from dcop_node.toolkit.algorithm import Algorithm

_WISHES = Wishes(
    DFS_TREES, lambda estimate: rates.goods(estimate.utilities_sent), whole_tables=False
)


async def run(view: LocalView, mailbox: Mailbox) -> Outcome:
    return await plan_and_solve(view, mailbox, _WISHES, odpop)


ALGORITHM = Algorithm(
    "odpop",
    run,
    (Ask, Good, Value),
    help="Asks for one cell at a time, best first. Domains may be endless.",
    trees=(*DFS_TREES, MIN_FILL),
    proves=True,
    plans=True,
    takes_open=True,
    chatty=True,
)
