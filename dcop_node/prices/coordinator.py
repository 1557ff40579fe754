"""The coordinator keeps the incumbent and the bound, awards each better plan, and ends the run."""

import math
import secrets
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dcop_node.errors import LimitError
from dcop_node.parties.outcome import OPTIMAL_GAP, Convergence, unbounded
from dcop_node.parties.session import OverError, Session
from dcop_node.parties.terms import Terms
from dcop_node.prices.column_generation import ColumnGeneration, Relaxation, UnboundedError
from dcop_node.prices.master import Column, Combination
from dcop_node.prices.members import Answer, Members
from dcop_node.prices.search import Search
from dcop_node.protocol.messages import Award
from dcop_node.tables.table import Cells

_EXACT_GAP = 1e-11  # of a proof between `Problem`s, as a share of the cost
_SECONDS_BETWEEN_BOUNDS = 0.5  # A better bound alone is not worth an award to all more often.
# With no limit, it stops once no plan has been notably better for so long, and for half of the run.
_NOTABLY_BETTER, _SECONDS_IN_VAIN, _SECONDS_IN_VAIN_FOR_A_PROOF = 1e-4, 10, 40
_OVER_ROWS = ("prices", "totals", "lower", "upper", "shortfalls")


class Coordinator:
    def __init__(self, session: Session, terms: Terms, own_answer: Answer) -> None:
        self._session, self._view, self._sense = session, session.view, terms.agreement.sense
        self._members = Members(session, terms, own_answer)
        self.rows = self._members.rows
        has_shifted = [stake.has_shifted for stake in self._members.stakes]
        last = {} if 2 * sum(has_shifted) > len(has_shifted) else self._view.memory.prices
        self._prices = np.array([last.get(row, 0.0) for row in self.rows])
        self._began = self._last_gain = self._last_award = session.now()
        self._run, self._plans = secrets.token_hex(6), 0
        self._start_afresh(with_costs=True, keeps_huge_bounds=False)

    def _start_afresh(self, *, with_costs: bool, keeps_huge_bounds: bool) -> None:
        self.best: Combination | None = None
        self.cutoff, self._bound, self._verdict = math.inf, -math.inf, Award()
        self._generation = ColumnGeneration(
            self._members, self, with_costs=with_costs, keeps_huge_bounds=keeps_huge_bounds
        )

    async def run(self) -> Mapping[str, Award]:
        with suppress(OverError):
            await self._solve()
        self._view.memory.prices = dict(zip(self.rows, self._prices.tolist(), strict=True))
        self._add_notes()
        if self._view.must_prove and self._status not in ("optimal", "infeasible"):
            self._session.award(self._awards())
            raise LimitError(
                "prices found no proof. Try --time-limit SECONDS to settle for the best found."
            )
        return self._awards()

    async def _solve(self) -> None:
        """If the cost seems to fall for ever, a huge bound may stop it, or there may be no plan."""
        for with_costs in True, False:
            with suppress(UnboundedError):
                return await self._search()
            self._start_afresh(with_costs=with_costs, keeps_huge_bounds=True)
            self._prices = 0 * self._prices
        await self._search()

    async def _search(self) -> None:
        start = Relaxation(-math.inf, self._generation.master.signed(self._prices))
        root = await Search(self._generation, start, self._view.seed).run()
        if math.inf not in (root.bound, self._bound) or self._generation.doubted:
            return
        if root.shortfalls is not None:
            self._verdict = Award(status="infeasible", shortfalls=tuple(root.shortfalls.tolist()))
        elif root.culprit:
            reason = f"The model of {root.culprit} has no solution by itself."
            self._verdict = Award(status="infeasible", reason=reason)
        else:
            reason = "No integer values meet all shared rows, although fractional ones would."
            self._verdict = Award(status="infeasible", reason=reason)

    def _add_notes(self) -> None:
        members, notes = self._members, self._session.common_notes
        for name in self._generation.doubted:
            cause = "may not be" if members[name].stake.is_heuristic else "was not"
            notes.append(f"an offer of {name} {cause} its best, so there is no bound")
        planners = [n for n, m in members.items() if m.stake.parts and not m.stake.takes_tasks]
        if planners and self._status in ("optimal", "bounded", "infeasible"):
            notes.append("the proof rests on a planner's word that each of its offers was its best")

    # Where the run stands

    def consider(self, combination: Combination) -> None:
        master, best = self._generation.master, self.best
        self._session.converge(Convergence(self._gap, combination.excess, math.nan))
        if not combination.is_feasible or combination.fractional:
            return
        if not self._generation.with_costs:
            raise unbounded()
        if not best or combination.cost < best.cost - master.noise(combination):
            if not best or combination.cost < best.cost - _NOTABLY_BETTER * abs(combination.cost):
                self._last_gain = self._session.now()
            self.best, self._plans = combination, self._plans + 1
            self.cutoff = combination.cost - self._gap_of_a_proof(combination)
            self._award()

    @property
    def _gap(self) -> float:
        if not self.best or (bound := self._proved_bound) is None:
            return math.nan
        return (self.best.cost - bound) / (abs(self.best.cost) or 1)

    def _gap_of_a_proof(self, best: Combination) -> float:
        is_exact = any(stake.is_exact for stake in self._members.stakes)
        share = _EXACT_GAP if is_exact else OPTIMAL_GAP / 2
        gap = share * abs(best.cost) + self._generation.master.noise(best)
        if self._members.has_integer_costs:  # The next cost down is 1 less.
            return max(gap, 1 - _rounding_in(best.cost))
        return gap

    def raise_bound(self, bound: float, prices: Cells | None = None) -> None:
        if prices is not None:
            self._prices = prices
        if bound > self._bound and (self._generation.with_costs or bound == math.inf):
            self._bound = bound
            if self.best and self._session.now() > self._last_award + _SECONDS_BETWEEN_BOUNDS:
                self._award()

    @property
    def _proved_bound(self) -> float | None:
        if self._generation.doubted or self._bound == -math.inf:
            return None
        bound = min(self._bound, self.best.cost if self.best else math.inf)
        bound -= sum(member.claims.shortcoming for member in self._members.values())
        if self.best and bound >= self.cutoff:
            return self.best.cost
        if self._members.has_integer_costs and bound < math.inf:
            return math.ceil(bound - _rounding_in(bound))
        return bound

    @property
    def _status(self) -> str:
        if not self.best:
            return self._verdict.status
        bound = self._proved_bound
        return "feasible" if bound is None else "optimal" if bound >= self.best.cost else "bounded"

    @property
    def is_over(self) -> bool:
        settings, session = self._view.settings, self._session
        if self._bound >= self.cutoff or session.seconds_left <= 0:
            return True
        if self._gap <= (settings.gap or 0) / 100:
            return True
        if settings.time_limit or settings.rounds or session.deadline < math.inf:
            return False
        is_for_a_proof = self._view.must_prove or not self.rows
        patience = _SECONDS_IN_VAIN_FOR_A_PROOF if is_for_a_proof else _SECONDS_IN_VAIN
        return session.now() - self._last_gain > max(patience, self._last_gain - self._began)

    # Awards

    def _award(self) -> None:
        self._last_award = self._session.now()
        self._session.award(self._awards())

    def _awards(self) -> dict[str, Award]:
        """A party's lists are over its own rows, and the coordinator's over all."""
        whole, weights = self._whole_award(), defaultdict[str, dict[Column, float]](dict)
        for column, weight in self.best.weights.items() if self.best else ():
            weights[column.party][column] = weight
        lists = {key: np.array(its) for key in _OVER_ROWS if (its := getattr(whole, key))}
        values, awards = self._members.values_in(self.best) if self.best else None, {}
        for name, member in self._members.items():
            rows = member.rows[: len(member.stake.rows)]
            own: dict[str, Any] = {key: tuple(its[rows].tolist()) for key, its in lists.items()}
            awards[name] = replace(
                whole,
                blend=tuple(column.number for column in weights[name]),
                weights=tuple(weights[name].values()),
                own_cost=math.fsum(w * column.cost for column, w in weights[name].items()),
                own_use=member.use_of(weights[name], len(self.rows)) if self.best else (),
                values=() if values is None else tuple(values[member.variables].tolist()),
                **({} if name == self._session.name else own),
            )
        return awards

    def _whole_award(self) -> Award:
        best, (lower, upper) = self.best, self._members.limits.tolist()
        is_ruled_out = not best and (self._status == "infeasible" or self._bound == math.inf)
        return replace(
            self._verdict,
            label=f"{self._run}-{self._plans}" if best else "",
            status=self._status,
            cost=best.cost if best else None,
            bound=None if is_ruled_out else self._proved_bound,
            sense=self._sense,
            prices=tuple(self._prices.tolist()),
            totals=tuple(best.totals.tolist()) if best else (),
            lower=tuple(lower),
            upper=tuple(upper),
        )


def _rounding_in(cost: float) -> float:
    return 1e-6 + 1e-9 * abs(cost)
