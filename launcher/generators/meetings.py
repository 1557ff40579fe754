"""Meeting scheduling, as in section 7.2 of the DPOP paper."""

from itertools import combinations, pairwise
from random import Random

from dcop_node.model.problem import Problem
from launcher.generators.parts import MOST_VALUES, different, draws, equal, require

_SUBDEPARTMENTS = 3
_SHARE_ACROSS_DEPARTMENTS = 0.25


def meetings(
    chance: Random,
    agents: int = 30,
    meetings: int = 14,
    slots: int = 8,
    department_size: int = 5,
    max_attendees: int = 3,
) -> Problem:
    """Meetings in a hierarchy of departments, with a variable for each attendee (PEAV)."""
    require(
        min(agents, department_size, max_attendees) >= 2,
        "at least 2 agents, in a department and in a meeting",
    )
    require(slots <= MOST_VALUES, f"at most {MOST_VALUES} slots")
    count = max(1, agents // department_size)
    staff = [[f"a{i}" for i in range(number, agents, count)] for number in range(count)]
    problem = Problem("max", f"{meetings} meetings of {agents} agents")
    diaries: dict[str, list[str]] = {}
    for meeting in range(meetings):
        department = chance.randrange(count)
        size = min(chance.randint(2, max_attendees), len(staff[department]))
        attendees = chance.sample(staff[department], size)
        if department and chance.random() < _SHARE_ACROSS_DEPARTMENTS:
            attendees[0] = chance.choice(staff[(department - 1) // _SUBDEPARTMENTS])
        copies = [f"m{meeting}_{agent}" for agent in attendees]
        for agent, name in zip(attendees, copies, strict=True):
            problem.add_variable(name, range(1, slots + 1), agent=agent)
            problem.add_constraint(name, draws(chance, 1, 10, slots), name=f"preference_{name}")
            diaries.setdefault(agent, []).append(name)
        for pair in pairwise(copies):
            problem.add_constraint(pair, equal(slots), name="same_{}_{}".format(*pair))
    for diary in diaries.values():
        for pair in combinations(diary, 2):
            problem.add_constraint(pair, different(slots), name="apart_{}_{}".format(*pair))
    return problem
