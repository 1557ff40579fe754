"""`--explain` for whoever holds the whole problem: one simulated team shrinks the conflict."""

import copy
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.model.view import local_views
from dcop_node.protocol.report import Outcome
from dcop_node.run.conflict import Hard, described
from dcop_node.run.programs import solve
from dcop_node.run.registry import find_algorithm
from dcop_node.run.result import Result
from dcop_node.run.shrinking import Shrinking
from dcop_node.simulator.network import Simulator
from dcop_node.teams.team import Team, TeamRun


def explained(
    result: Result,
    problem: Problem,
    settings: Settings,
    seconds: float = math.inf,
    each_step: Callable[[], None] = lambda: None,
) -> Result:
    """If the seconds run out, the conflict is smaller but not minimal."""
    conflict = result.details.get("conflict")
    if not conflict or conflict["minimal"] or problem.open_relations:
        return result
    part, names, auto = copy.copy(problem), set(conflict["relations"]), find_algorithm("auto")
    part.relations = [each for each in problem.relations if each.name in names]
    part.sums = [each.hard_part() for each in problem.sums if each.name in names]
    pieces: list[Hard] = [*part.relations, *part.sums]
    part.variables = {
        n: replace(problem.variables[n], agent="all") for each in pieces for n in each.scope
    }
    shrinking: list[Shrinking] = []

    async def shrink(team: Team) -> Mapping[str, Outcome]:
        await team.join()
        shrinking.append(Shrinking(team, lambda team: solve(auto, team)))
        await shrinking[0].run()
        return {}

    views = local_views(
        part, Settings(max_memory=settings.max_memory, joins_owners=True, merge_tied=True)
    )
    network = Simulator(views, replace(auto, run=TeamRun(shrink)))

    def keep_time() -> None:
        each_step()
        if network.now() >= seconds:
            raise TimeoutError

    with suppress(TimeoutError):
        network.run(keep_time)
    if not shrinking:
        return result
    kept = set(shrinking[0].names)
    scopes = [name for each in pieces if each.name in kept for name in each.scope]
    smaller = described(
        conflict["variable"] if conflict["variable"] in scopes else scopes[0],
        [name for name in conflict["relations"] if name in kept],
        minimal=shrinking[0].is_minimal,
    )
    return replace(result, details=result.details | {"conflict": smaller})
