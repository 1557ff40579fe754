"""A user's program against the plug-in API of the second release."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dcop_node import (
    Algorithm,
    Cohort,
    Message,
    Outcome,
    Parameter,
    Table,
    best_value,
    broadcast,
    converge,
    elect,
    eliminate,
    in_rounds,
    pseudotree,
    settle,
    simulate,
)
from launcher import load, solve


@dataclass(frozen=True, eq=False)
class Up(Message):
    kind = "up"
    table: Table


@dataclass(frozen=True)
class Down(Message):
    kind = "down"
    values: dict[str, int]


@dataclass(frozen=True, eq=False)
class Count(Message):
    kind = "count"
    numbers: np.ndarray


async def tables(view, mailbox):
    election = await elect(view, mailbox)

    def add(below):
        return Count(sum((each.numbers for each in below), np.ones(1, int)))

    total = await converge(mailbox, election, Count, add)
    total = await broadcast(mailbox, election, Count, total)
    assert total.numbers[0] == election.result.nodes <= election.result.edges + 1
    await settle(mailbox, election, Count, [(n, total) for n in view.neighbours], lambda *_: [])

    tree, me = await pseudotree(view, mailbox), view.variable
    held = [*tree.own_tables(view), Table.from_costs([me], [view.size], np.zeros(view.size))]
    held += [(await mailbox.receive(Up, child)).table for child in tree.children]
    above = {}
    if tree.parent is not None:
        mailbox.send(tree.parent, Up(await eliminate(mailbox, held, me)))
        above = (await mailbox.receive(Down, tree.parent)).values
    assert tree.above <= above.keys()
    values = above | {me: best_value(mailbox, held, me, above)}
    for child in tree.children:
        mailbox.send(child, Down(values))
    return Outcome(values[me], proved=True)


async def descend(cohort: Cohort):
    assert len(cohort.names) == len(cohort.sizes) == len(cohort.starts) <= len(cohort.node_of)
    values = await cohort.share_values(cohort.first_values())
    while True:
        costs = cohort.costs(values)
        gains = await cohort.share(cohort.at(costs, values) - cohort.least(costs), "gain")
        moves = cohort.beats_neighbours(gains, cohort.random()) & (gains > 0)
        kicks = cohort.random() < cohort.params["kick"] * (cohort.rounds % 5 == 0)
        values = np.where(moves, cohort.best(costs), values)
        values = await cohort.share_values(np.where(kicks, (values + 1) % cohort.sizes, values))
        yield values


street = load(Path(__file__).parent.parent / "files" / "street.yaml")
optimum = solve(street).objective

exact = Algorithm("tables", tables, (Up, Down, Count), trees=("dfs-mcn", "min-fill"), proves=True)
for result in simulate(street, exact, shuffle=3), solve(street, algorithm=exact, tree="min-fill"):
    assert (result.status, result.objective) == ("optimal", optimum)

kick = Parameter("kick", 0.1, "How often a node moves for no gain.", low=0, high=1)
search = Algorithm("descend", in_rounds(descend), help="MGM with kicks.", parameters=(kick,))
colouring = load(Path(__file__).resolve().parents[2] / "files" / "colouring.wcsp")
result = simulate(colouring, search, rounds=200, params={"kick": 0.3})
assert (result.status, result.objective, result.metrics["rounds"]) == ("feasible", 2, 200)
print("ok")
