"""The coordinator: it opens the run, awards each better joint plan, and decides when to end."""

import math
import secrets
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dcop_node import rates
from dcop_node.errors import InputError, LimitError
from dcop_node.model.chains import owner_of
from dcop_node.model.view import LocalView
from dcop_node.prices.brief import CoordinatorBrief
from dcop_node.prices.master import Blend
from dcop_node.prices.roster import LeftOutError, OverError, Roster
from dcop_node.prices.search import EXACT, Search
from dcop_node.prices.settling import EndlessError, Node, Settled, Settler
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Award
from dcop_node.tables.table import Cells
from dcop_node.units import in_short

OPTIMAL_GAP, _EXACT_GAP = 1e-6, 1e-11
"""As shares of the cost. The second holds between `Problem`s."""
_FIRST_PRECISION = 3e-4
_SHARE_OF_THE_TIME_TO_SEARCH = 0.4  # at least, however far prices are from settling
_SECONDS_BETWEEN_BOUNDS = 0.5
_OVER_ROWS = ("prices", "totals", "lower", "upper", "shortfalls")
_SECONDS_IN_VAIN = 10  # With no limit, it stops after that, or after as long as went before.
_SECONDS_IN_VAIN_FOR_A_PROOF = 40


class Coordinator:
    def __init__(self, brief: CoordinatorBrief, view: LocalView, deadline: float) -> None:
        """The `deadline` is a launcher's. Between parties the time limit starts with this."""
        self._brief, self._view, self._deadline = brief, view, deadline
        self._settings = view.settings
        self._roster: Roster | None = None
        self._run, self._serial, self._plans = secrets.token_hex(6), 0, 0
        self._has_ended = False
        self._forget()

    def _forget(self) -> None:
        self.best: Blend | None = None
        self._bound, self._verdict = -math.inf, Award()
        self._settler: Settler | None = None

    async def run(self, mailbox: Mailbox) -> None:
        self._began = self._last_gain = self._last_award = now = mailbox.transport.now()
        deadline = min(
            self._deadline - rates.REPORTING, now + (self._settings.time_limit or math.inf)
        )
        self._roster = roster = Roster(self._brief, mailbox, deadline)
        roster.most_exchanges = self._settings.rounds or math.inf
        mailbox.progress("prices")
        with suppress(OverError):
            await roster.open(self._view.neighbours)
            self._check_fallbacks()
            if self._settings.between_parties and (lone := roster.lone_rows()):
                self._brief.notes.append(f"no other party has the shared row {in_short(lone)}")
            last_prices = self._brief.memory.prices
            self._prices = np.array([last_prices.get(row, 0.0) for row in roster.rows])
            while not await self._solve(roster):
                self._forget()
                roster.number_parts()
        await self.wind_up(mailbox)
        if self._brief.must_prove and self._status not in ("optimal", "infeasible"):
            raise LimitError(
                "prices found no proof. Try --time-limit SECONDS to settle for the best found."
            )

    async def _solve(self, roster: Roster) -> bool:
        """False if a party was left out, so that all must start again."""
        self._settler = settler = Settler(roster, self.consider)
        settler.on_bound = self._hear_bound
        try:
            try:
                await self._search(settler)
            except EndlessError:
                await self._see_if_unbounded(settler)
        except LeftOutError:
            return False
        return True

    async def _search(self, settler: Settler) -> None:
        root, roster = Settled(-math.inf, settler.master.signed(self._prices)), settler.roster
        start, enough = roster.now(), _SHARE_OF_THE_TIME_TO_SEARCH * roster.seconds_left
        root = await settler.settle(
            Node(),
            root,
            _FIRST_PRECISION,
            is_enough=lambda: roster.seconds_left < enough and enough < math.inf,
        )
        if root.bound == math.inf:
            return self._declare_infeasible(root)
        if root.blend and not root.blend.undecided:
            root = await settler.settle(Node(), root, EXACT, is_enough=lambda: self.is_over)
        await Search(settler, root, self, self._settings.seed).run(roster.now() - start)
        if self._bound == math.inf:
            self._declare_infeasible(Settled(math.inf, root.prices))

    async def _see_if_unbounded(self, settler: Settler) -> None:
        settler.with_costs, self.best, self._bound = False, None, -math.inf
        settler.cutoff, self._prices = math.inf, 0 * self._prices
        await self._search(settler)

    def _declare_infeasible(self, settled: Settled) -> None:
        assert self._settler is not None
        if self._settler.doubted:
            return
        reason = "No choice of the whole values meets all shared rows, although a blend would."
        if settled.culprit:
            reason = f"The model of {owner_of(settled.culprit)} has no solution by itself."
        shortfalls = () if settled.shortfalls is None else tuple(settled.shortfalls.tolist())
        self._verdict = Award(
            status="infeasible", shortfalls=shortfalls, reason=reason * (not shortfalls)
        )

    def _check_fallbacks(self) -> None:
        assert self._roster is not None
        stakes = {owner_of(name): each.stake for name, each in self._roster.members.items()}
        silent = [name for name, stake in stakes.items() if stake.fallback is None and stake.parts]
        if silent and any(stake.fallback is not None for stake in stakes.values()):
            difference = f"some parties give a fallback, but not {', '.join(silent)}"
            if self._brief.patience is None:
                raise InputError(difference)
            self._brief.notes.append(f"{difference}, so there are no payments")

    # Where the run stands

    def consider(self, blend: Blend) -> None:
        assert self._settler is not None
        if not blend.is_feasible or blend.undecided:
            return
        if not self._settler.with_costs:
            raise InputError("the problem is unbounded: its objective can be made ever better")
        if not self.best or blend.cost < self.best.cost - self._settler.master.noise(blend):
            is_notable = not self.best or blend.cost < self.best.cost - 1e-4 * abs(blend.cost)
            self.best, self._plans = blend, self._plans + 1
            self._settler.cutoff = blend.cost - self._gap_of_a_proof(blend)
            self._last_gain = self._settler.roster.now() if is_notable else self._last_gain
            self._award()

    def _gap_of_a_proof(self, blend: Blend) -> float:
        assert self._settler is not None
        roster, cost = self._settler.roster, blend.cost
        share = _EXACT_GAP if any(stake.is_exact for stake in roster.stakes) else OPTIMAL_GAP / 2
        gap = share * abs(cost) + self._settler.master.noise(blend)
        if roster.has_whole_costs:  # The next cost down is 1 less.
            return max(gap, 1 - _rounding_in(cost))
        return gap

    def _hear_bound(self, bound: float, prices: Cells) -> None:
        if bound < math.inf:
            self._prices = prices
            self.raise_bound(bound)

    def raise_bound(self, bound: float) -> None:
        assert self._settler is not None
        if bound > self._bound and (self._settler.with_costs or bound == math.inf):
            self._bound = bound
            is_due = self._settler.roster.now() > self._last_award + _SECONDS_BETWEEN_BOUNDS
            if self.best and is_due:
                self._award()

    @property
    def _proved_bound(self) -> float | None:
        settler = self._settler
        if not settler or settler.doubted or self._bound == -math.inf:
            return None
        if self.best and self._bound >= settler.cutoff:
            return self.best.cost
        if settler.roster.has_whole_costs and self._bound < math.inf:
            return math.ceil(self._bound - _rounding_in(self._bound))
        return self._bound

    @property
    def _status(self) -> str:
        if not self.best:
            return self._verdict.status
        bound = self._proved_bound
        return "feasible" if bound is None else "optimal" if bound >= self.best.cost else "bounded"

    @property
    def is_over(self) -> bool:
        settings, settler = self._settings, self._settler
        assert settler is not None
        now, bound = settler.roster.now(), self._proved_bound
        if self._bound >= settler.cutoff or settler.roster.seconds_left <= 0:
            return True
        if self.best and bound is not None and (gap := settings.gap) is not None:
            bound += gap / 100 * abs(self.best.cost)
        if self.best and bound is not None and self.best.cost <= bound:
            return True
        has_an_end = settings.time_limit or settings.rounds
        is_for_a_proof = self._brief.must_prove or not settler.roster.rows
        patience = _SECONDS_IN_VAIN_FOR_A_PROOF if is_for_a_proof else _SECONDS_IN_VAIN
        until_the_last_gain = self._last_gain - self._began
        return not has_an_end and now - self._last_gain > max(patience, until_the_last_gain)

    # Awards

    async def wind_up(self, mailbox: Mailbox) -> None:
        if not self._has_ended:
            self._has_ended = True
            if self._settler:
                self._brief.memory.prices = dict(
                    zip(self._settler.roster.rows, self._prices.tolist(), strict=True)
                )
                self._brief.notes += [
                    f"an offer of {owner_of(name)} was not its best, so there is no bound"
                    for name in self._settler.doubted
                ]
                return self._award(is_last=True)
            for name in set(self._view.neighbours) - self._brief.absent.keys():
                mailbox.send(name, Award(is_last=True))

    def _award(self, *, is_last: bool = False) -> None:
        assert self._settler is not None
        roster, best = self._settler.roster, self.best
        self._serial, self._last_award = self._serial + 1, roster.now()
        lower, upper = roster.limits.tolist()
        is_ruled_out = not best and (self._status == "infeasible" or self._bound == math.inf)
        whole = replace(
            self._verdict,
            serial=self._serial,
            status=self._status,
            bound=None if is_ruled_out else self._proved_bound,
            sense=roster.sense,
            prices=tuple(self._prices.tolist()),
            lower=tuple(lower),
            upper=tuple(upper),
            exchanges=roster.exchanges,
            is_last=is_last,
        )
        if best:
            label, totals = f"{self._run}-{self._plans}", tuple(best.totals.tolist())
            whole = self._with_saving(replace(whole, label=label, cost=best.cost, totals=totals))
        self._brief.rows, self._brief.award = roster.rows, whole
        blends: dict[str, list[tuple[int, float]]] = {name: [] for name in roster.members}
        for column, weight in best.weights.items() if best else ():
            blends[column.party].append((column.number, weight))
        if is_last and best:
            self._brief.costs = self._costs_in(best, roster)
        over_rows = {key: np.array(its) for key in _OVER_ROWS if (its := getattr(whole, key))}
        for name, member in roster.members.items():
            own: dict[str, Any] = {
                key: tuple(its[member.rows].tolist()) for key, its in over_rows.items()
            }
            numbers, weights = zip(*blends[name], strict=True) if blends[name] else ((), ())
            roster.mailbox.send(name, replace(whole, blend=numbers, weights=weights, **own))

    @staticmethod
    def _costs_in(best: Blend, roster: Roster) -> dict[str, tuple[float, float | None]]:
        costs = dict.fromkeys(roster.members, 0.0)
        for column, weight in best.weights.items():
            costs[column.party] += weight * column.cost
        stakes = {name: member.stake for name, member in roster.members.items()}
        return {
            owner_of(name): (costs[name], stake.fallback)
            for name, stake in stakes.items()
            if stake.parts or stake.fallback is not None
        }

    def _with_saving(self, award: Award) -> Award:
        assert self._roster is not None and award.cost is not None
        stakes = [each.stake for each in self._roster.members.values()]
        stakes = [stake for stake in stakes if stake.parts or stake.fallback is not None]
        fallbacks = [stake.fallback for stake in stakes if stake.fallback is not None]
        if not fallbacks or len(fallbacks) < len(stakes):
            return award
        saving = math.fsum(fallbacks) * (-1 if award.sense == "max" else 1) - award.cost
        return replace(award, saving=saving, gain=saving / len(fallbacks))


def _rounding_in(cost: float) -> float:
    return 1e-6 + 1e-9 * abs(cost)
