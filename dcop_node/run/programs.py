"""What a team does in a run: the algorithm, and between parties all that a launcher would do."""

import math
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, partial

import numpy as np

from dcop_node.errors import NodeError, as_dcop_error
from dcop_node.model.costs import exact_sum
from dcop_node.model.sums import Sum
from dcop_node.model.view import LocalView
from dcop_node.parties import timing
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Halt
from dcop_node.protocol.report import Milestone, Outcome
from dcop_node.rounds.cohort import Cohort
from dcop_node.rounds.search import Search, exact_sum_job
from dcop_node.run.gains import add_up_fallbacks, swap_values
from dcop_node.run.shrinking import Shrinking
from dcop_node.tables.grid import Exact
from dcop_node.tables.table import FORBIDDEN, Cells
from dcop_node.teams.chains import in_tables
from dcop_node.teams.closing import close
from dcop_node.teams.shared_sums import agree_on_sums
from dcop_node.teams.team import HaltedError, Team, TeamRun
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.trees.election import lottery

_NOTHING_KNOWN = Milestone(0, None, 0, None)


@dataclass(frozen=True)
class Agreed:
    """A team's part of the assignment that the parties ended with."""

    values: Mapping[str, int] = field(default_factory=dict)
    """Empty if there is none."""
    standing: Milestone = _NOTHING_KNOWN
    proved: bool = False
    label: str = ""
    """The same for all parts of one assignment."""
    lost: tuple[str, ...] = ()
    faults: Sequence[str] = ()
    """The team's constraints that are broken, or that are in the conflict."""
    is_minimal: bool = False
    totals: Mapping[str, Sequence[int]] = field(default_factory=dict)
    shared_sums: Mapping[str, Sum] = field(default_factory=dict)
    """In the unit of those totals."""
    neighbours: Mapping[str, int] = field(default_factory=dict)
    """The values of other parties' variables next to its own."""
    fallbacks: tuple[Fraction, int] | None = None
    """Their sum, and how many there are."""


async def solve(algorithm: Algorithm, team: Team) -> Mapping[str, Outcome]:
    async def run_node(view: LocalView, mailbox: Mailbox) -> Outcome:
        if not isinstance(outcome := await algorithm.run(view, mailbox), Outcome):
            raise NodeError(f"node {view.variable} returned {outcome!r}, not an Outcome")
        mailbox.transport.rest(outcome)
        return outcome

    given = team.views
    team.views = await in_tables(team) if algorithm.needs_chains else given
    try:
        if not isinstance(algorithm.run, TeamRun):
            return await team.each(run_node)
        team.home.rest(outcomes := await algorithm.run.program(team))
        return outcomes
    finally:
        team.views = given


def needs_closing(algorithm: Algorithm, team: Team) -> bool:
    """Without it, only an exact algorithm's own messages travel, as nodes of any release expect."""
    if algorithm.censor or team.settings.basic:
        return False
    return (
        not team.home.is_per_variable
        or team.settings.settles
        or team.settings.explain
        or not algorithm.proves
    )


async def take_part(algorithm: Algorithm, team: Team) -> Agreed:
    """Never raises. A failure goes to the process, which tells the neighbours."""
    home, closes, outcomes = team.home, needs_closing(algorithm, team), None
    shrinking = cache(lambda: Shrinking(team, partial(solve, algorithm)))
    shared_sums, run_id, fallbacks, gone = {}, None, None, set[str]()
    home.may_halt = True
    try:
        shared_sums = await agree_on_sums(team)
        if closes:
            await team.join(apart=True)
            # Nobody waits for it. It is whole before any later total, and so before any finding.
            run_id = team.totals.post(np.array([2**62 | secrets.randbits(62)]), np.maximum).array
            if (view := team.views[min(team.views)]).fallback is not None:
                fallbacks = await add_up_fallbacks(team, view.fallback)
            # All have joined by now.
            home.set_alarm(await _seconds_to_solve(team, view))
        found = await solve(algorithm, team)
        if closes:
            bound = await _score(team, found, has_one_bound=isinstance(algorithm.run, TeamRun))
            if bound == FORBIDDEN and team.settings.explain:
                await shrinking().run()
        outcomes = found
    except HaltedError:
        pass
    except Exception as error:
        home.fail(as_dcop_error(error, f"node {min(team.views)}"))
    home.may_halt = False
    agreed = (
        await _agree(team, outcomes is None, run_id, gone) if closes else _own_part(team, outcomes)
    )
    agreed = replace(agreed, shared_sums=shared_sums, fallbacks=fallbacks)
    if closes and not home.is_per_variable and not agreed.lost:
        present = [name for name in team.border_edges(team.views) if name not in gone]
        agreed = replace(agreed, neighbours=await swap_values(team, agreed.values, present))
    if agreed.standing.bound == FORBIDDEN:
        return replace(agreed, faults=shrinking().names, is_minimal=shrinking().is_minimal)
    return agreed


async def _seconds_to_solve(team: Team, view: LocalView) -> float:
    """With deadlines, the earliest decides, and all plan with that as their time limit."""
    seconds = (team.settings.time_limit or math.inf) - view.seconds_spent
    if view.deadline == math.inf:
        return seconds
    [least] = await team.greatest(team.home.now() - view.deadline)
    seconds = min(seconds, timing.to_search(-least))
    team.settings = replace(
        team.settings,
        time_limit=min(team.settings.time_limit or math.inf, timing.to_search(-least)),
    )
    team.views = {
        n: replace(each, settings=replace(each.settings, time_limit=team.settings.time_limit))
        for n, each in team.views.items()
    }
    return seconds


def _own_part(team: Team, outcomes: Mapping[str, Outcome] | None) -> Agreed:
    if outcomes is None:
        return Agreed()
    is_infeasible = any(outcome.infeasible for outcome in outcomes.values())
    standing = Milestone(0, None, is_infeasible, FORBIDDEN if is_infeasible else None)
    return Agreed({name: outcomes[name].value for name in team.views}, standing, proved=True)


async def _score(team: Team, outcomes: Mapping[str, Outcome], has_one_bound: bool) -> Exact | None:
    """Puts the nodes' last values on record, with their cost and what is proved of it."""
    search = Search(await Cohort.form(team, team.views))
    search.cohort.rounds = team.mailbox.report.counts.rounds
    bounds = [o.lower_bound for o in outcomes.values() if o.lower_bound not in (None, FORBIDDEN)]
    unproved, bounded = await team.total(
        np.array([sum(not o.proved for o in outcomes.values()), len(bounds)])
    )
    if unproved and bounded and has_one_bound:
        search.bound = await search.finish(exact_sum_job(Fraction(exact_sum(bounds))))
    search.is_optimum = not unproved
    await search.offer({name: outcomes[name].value for name in team.views})
    return search.bound


async def _agree(team: Team, was_halted: bool, run_id: Cells | None, gone: set[str]) -> Agreed:
    home, name = team.home, team.server
    held = home.held_for_others.values() if was_halted and not home.findings else ()
    values = {name: value for finding in held for name, value in finding.values.items()}
    own = Halt(
        "wave",
        (int(was_halted), lottery(min(team.views), bits=56)),
        max(home.findings, default=0),
        values=values,
        cost=exact_sum([finding.milestones[-1].cost or 0 for finding in held]),
        unassigned=home.nodes - len(values),
    )
    decided = await close(team.mailbox, team.border_edges(team.views), own, name, gone)
    if name in decided.lost:  # Then the others did not ask which assignments it holds.
        home.fail(NodeError(f"the others have ended the run without {name}, which was too slow"))
        decided = replace(decided, lost=tuple(n for n in decided.lost if n != name), unassigned=1)
    agreed = Agreed(lost=decided.lost)
    if run_id is not None and (finding := home.findings.get(decided.serial)):
        label = f"{int(run_id[0]) % 2**48:012x}-{decided.serial}"
        return Agreed(
            finding.values,
            finding.milestones[-1],
            finding.proved,
            label,
            decided.lost,
            (seen := finding.look()).broken,
            totals=seen.totals,
        )
    if decided.unassigned or decided.lost:
        return agreed
    own_values = {name: decided.values[name] for name in team.views}
    label = f"{lottery(sorted(decided.values.items())):08x}"
    return replace(
        agreed, values=own_values, standing=Milestone(0, decided.cost, 0, None), label=label
    )
