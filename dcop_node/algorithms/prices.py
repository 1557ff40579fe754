"""`prices`: parties keep their models, and a coordinator prices the rows they share (prices/)."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from dcop_node.errors import DcopError
from dcop_node.model.chains import owner_of
from dcop_node.model.view import LocalView
from dcop_node.protocol.messages import Award, PriceAsk, PriceGood, Stake
from dcop_node.protocol.report import Outcome
from dcop_node.teams.team import HaltedError, Team, TeamRun, Work
from dcop_node.toolkit.algorithm import Algorithm

if TYPE_CHECKING:
    from dcop_node.prices.coordinator import Coordinator
    from dcop_node.prices.participant import Participant


async def run(team: Team) -> Mapping[str, Outcome]:
    """Each party is one node, and the coordinator one more. Their briefs hold the result."""
    roles = {name: _role(view, team) for name, view in team.views.items()}
    try:
        await _until_halted(team, lambda view, mailbox: roles[view.variable].run(mailbox))
    except HaltedError:
        team.home.may_halt = False
        await team.each(lambda view, mailbox: roles[view.variable].wind_up(mailbox))
    return dict.fromkeys(team.views, Outcome(-1))


async def _until_halted(team: Team, work: Work[None]) -> None:
    """After a failure the peers must hear of it before they get the last award."""
    try:
        await team.each(work)
    except DcopError as error:
        if not team.settings.between_parties:
            raise
        team.home.fail(error)
        while True:
            await team.mailbox.transport.arrival()


def _role(view: LocalView, team: Team) -> "Coordinator | Participant":
    """HiGHS is slow to import, and a party with a planner needs none."""
    name, coordinator = view.variable, view.settings.coordinator
    if name == coordinator:
        from dcop_node.prices.coordinator import Coordinator

        return Coordinator(view.brief, view, team.home.deadline)
    from dcop_node.prices.participant import Participant

    return Participant(view.brief, coordinator, list(dict.fromkeys([name, owner_of(name)])))


ALGORITHM = Algorithm(
    "prices",
    TeamRun(run),
    help="For parties with their own models, which share only some linear rows.",
    in_rounds=True,
    bounds=True,
    takes_sums=True,
    only_messages=(Stake, PriceAsk, PriceGood, Award),
)
