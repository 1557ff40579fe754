"""A party's best plan within its reserve, for when there is no deal.

It is a run of its own, beside a made-up coordinator who states the limits that the party then has.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from dcop_node.errors import DcopError, LimitError
from dcop_node.lifecycle.choice import algorithms_for
from dcop_node.lifecycle.deployment import Deployment
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.own_models import Parties, party_view
from dcop_node.lifecycle.party_run import PartyRun
from dcop_node.lifecycle.supervisor import Supervisor
from dcop_node.model.linear import LinearModel, by_column
from dcop_node.model.problem import Problem
from dcop_node.model.rows import without_shared_limits
from dcop_node.parties.outcome import Ledger
from dcop_node.parties.reserves import bounds_from_above, reserves_of
from dcop_node.parties.terms import own_stake
from dcop_node.parties.view import Memory, Model, PartyView
from dcop_node.tables.table import Cells

_LIMITS = "(reserve)"
_SPARE = 1e-7  # as a share of a limit that has to give way, lest rounding leave no plan


class Solo:
    def __init__(self, view: PartyView, nodes: Callable[[], Deployment]) -> None:
        self._view, self._nodes, stake = view, nodes, own_stake(view.model)
        self._rows, self._reserves = stake.rows, reserves_of(view.name, view.reserve, stake.rows)
        free = [-math.inf] * len(stake.rows), [math.inf] * len(stake.rows)
        self._joint = np.array((stake.lower, stake.upper) if stake.lower else free, float)
        self._run: PartyRun | None = None

    async def prepare(self, seconds: float) -> None:
        """Before the joint run, so that it is ready whatever happens."""
        self._run = await self._within(self._limits({}), seconds)

    async def in_place_of(
        self, joint: PartyRun, error: DcopError | None, seconds: float
    ) -> PartyRun:
        """A party in doubt keeps within its award too, as the others may be acting on theirs."""
        run, award = self._run, joint.lead.plan.own_use if joint.lead.is_in_doubt else {}
        assert run is not None
        limits = self._limits(award)
        if self._shortfalls(run, limits) != self._shortfalls(run, self._limits({})) and seconds > 0:
            try:
                run = await self._within(limits, seconds)
            except DcopError:  # The first plan stands, and its shortfalls say what it exceeds.
                run = self._run or run
        cause = str(error) if error else f"the joint result is {joint.result.status}"
        notes = [f"there is no deal, so this plan keeps within the reserve: {cause}"]
        if award:
            notes.append("it keeps within the award too, as the others may have closed the deal")
        if unkept := [row for row in self._rows if row not in self._one_sided()]:
            notes.append(
                f"no reserve keeps the joint limits of {len(unkept)} row(s), such as {unkept[0]}"
            )
        found, shortfalls = run.result, self._shortfalls(run, limits)
        details = {
            k: v for k, v in joint.result.details.items() if k in ("lost", "absent", "conflict")
        }
        details |= {"notes": notes} | ({"shortfalls": shortfalls} if shortfalls else {})
        result = replace(
            found,
            agreed=False,
            prices={},
            duals={},
            details=details,
            metrics=joint.result.metrics,
            links=joint.links,
        )
        return replace(run, present=lambda _: result, reports=joint.reports, parties=joint.parties)

    def _one_sided(self) -> set[str]:
        is_open = np.isinf(self._joint).any(0)
        return {
            row
            for row, its in zip(self._rows, is_open, strict=True)
            if its and row in self._reserves
        }

    def _limits(self, award: Mapping[str, float]) -> Cells:
        limits = self._joint.copy()
        for place, row in enumerate(self._rows):
            if row in self._reserves:
                amounts = self._reserves[row], award.get(row, self._reserves[row])
                if bounds_from_above(*self._joint[:, place]):
                    limits[1, place] = min(amounts)
                else:
                    limits[0, place] = max(amounts)
        return limits

    def _shortfalls(self, run: PartyRun, limits: Cells) -> dict[str, float]:
        use = np.array([run.lead.plan.own_use.get(row, 0) for row in self._rows])
        excess = use - (nearest := use.clip(*limits))
        is_missed = np.abs(excess) > 1e-6 * np.maximum(np.abs(nearest), 1)
        return {
            row: float(by)
            for row, by, its in zip(self._rows, excess, is_missed, strict=True)
            if its
        }

    async def _within(self, limits: Cells, seconds: float) -> PartyRun:
        """If its model cannot keep to them, they give way by the least that it needs."""
        model, start = self._view.model, (clock := self._nodes()).now()
        run = await self._solve(model, limits, seconds / 2)
        if run.result.status == "infeasible":
            missed = await self._least_excess(run, limits, seconds / 4)
            missed += np.sign(missed) * _SPARE * np.maximum(np.abs(missed), 1)
            wider = limits + np.array([missed.clip(max=0), missed.clip(0)])
            run = await self._solve(model, wider, max(seconds - (clock.now() - start), seconds / 8))
        if run.result.objective is None:
            raise LimitError(
                f"party {self._view.name} found no plan of its own: it is {run.result.status}"
            )
        return run

    async def _least_excess(self, run: PartyRun, limits: Cells, seconds: float) -> Cells:
        if not isinstance(model := self._view.model, LinearModel):
            missed = run.parties.first.ledger.latest[self._view.name].plan.shortfalls
            return np.array([missed.get(row, 0.0) for row in self._rows])
        values = (await self._solve(_elastic(model), limits, seconds)).lead.plan.values
        places = range(len(self._rows))
        slacks = np.array([[values.get(f"({side} {n})", 0) for n in places] for side in "+-"])
        return np.array(slacks[0] - slacks[1], float)

    async def _solve(self, model: Model, limits: Cells, seconds: float) -> PartyRun:
        name = self._view.name
        if isinstance(model, LinearModel):  # Its solver can have the limits as private rows.
            own = model.limits.copy()
            own[:, model.is_shared] = limits
            alone = replace(
                model,
                limits=own,
                is_shared=np.zeros(len(model.rows), bool),
                linking={},
                deliver=None,
            )
            models, lead = {name: alone}, name
        else:
            stated = _stating(self._rows, limits)
            unlimited = without_shared_limits(model) if isinstance(model, Problem) else model
            models, lead = {name: unlimited, _LIMITS: stated}, _LIMITS  # type: ignore[dict-item]
        options = RunOptions(
            coordinator=lead, time_limit=None if seconds == math.inf else max(seconds, 1e-3)
        )
        ledger, algorithms = Ledger(models), algorithms_for(models[name], options, is_party=True)
        views = {
            party: party_view(
                party,
                models.keys() - {party},
                its,
                options,
                algorithms,
                Memory(),
                ledger,
                is_launched=True,
            )
            for party, its in models.items()
        }
        both = await Supervisor(Parties(views, []), options, self._nodes()).run()
        assert isinstance(both, PartyRun)
        run = both.apart()[0]
        if isinstance(model, LinearModel) and (values := run.lead.plan.values):
            use = model.activity(np.array([values[column] for column in model.columns], float))
            plan = replace(
                run.lead.plan,
                own_use=dict(zip(self._rows, use[model.is_shared].tolist(), strict=True)),
            )
            run = replace(run, outcomes={name: replace(run.lead, plan=plan)})
        return run


def _stating(rows: tuple[str, ...], limits: Cells) -> LinearModel:
    nothing = np.zeros(0)
    bounds, entries = np.zeros((2, 0)), by_column(nothing, nothing, nothing)
    is_shared = np.ones(len(rows), bool)
    return LinearModel("min", [], nothing, bounds, nothing > 0, rows, limits, entries, is_shared)


def _elastic(model: LinearModel) -> LinearModel:
    """Its only cost is by how much it goes over or under each shared row's limits."""
    rows, count = np.flatnonzero(model.is_shared), len(model.columns)
    names = [f"({side} {n})" for side in "+-" for n in range(len(rows))]
    slacks = count + np.arange(len(names)), np.tile(rows, 2), np.repeat([-1.0, 1.0], len(rows))
    return replace(
        model,
        columns=[*model.columns, *names],
        costs=np.append(np.zeros(count), np.ones(len(names))),
        bounds=np.hstack([model.bounds, np.array([[0], [math.inf]]).repeat(len(names), 1)]),
        is_integer=np.append(model.is_integer, np.zeros(len(names), bool)),
        entries=by_column(*map(np.append, model.entries, slacks)),
        hessian=by_column(*np.zeros((3, 0))),
    )
