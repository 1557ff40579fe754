"""What the parties share. Stakes are merged on their way up the tree, and agreements come down.

A shared row or variable is known by its name. It is in the *separator* of each party whose subtree
holds it, for as long as some party outside that subtree holds it too.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dcop_node.errors import InputError, ProtocolError
from dcop_node.model.linear import LinearModel
from dcop_node.model.planner import Planner
from dcop_node.model.rows import rows_of
from dcop_node.parties.view import Model
from dcop_node.protocol.messages import Agreement, Stake
from dcop_node.tables.table import Cells

LARGEST_NUMBER = 1e14  # HiGHS takes no larger coefficient.
_MOST_BLOCKS, _MOST_NAMES = 100_000, 100_000  # of one party
_UNLIMITED = -math.inf, math.inf
_OF_THE_FIRST_PROTOCOL = ("prices",)  # what a party that names no algorithm takes part in


class Difference(NamedTuple):
    """Between a party and those that were heard before it."""

    party: str
    details: str
    for_that_party: str
    for_the_others: str


def own_stake(model: Model) -> Stake:
    if isinstance(model, Planner):
        return Stake(tuple(model.shared))
    if isinstance(model, LinearModel):
        lower, upper = map(tuple, model.limits[:, model.is_shared].tolist())
        least, most = map(tuple, model.bounds[:, list(model.linking.values())].tolist())
        has_an_objective = model.costs.any() or model.is_quadratic or model.constant
        sense = model.sense if has_an_objective else ""
        stake = Stake(tuple(model.shared), lower, upper, int(bool(model.columns)), sense)
        shared = tuple(model.linking)
        return replace(
            stake, variables=shared, least=least, most=most, is_quadratic=model.is_quadratic
        )
    rows = [row for each in model.sums if each.shared_with for row in rows_of(each)]
    names, lower, upper = (
        tuple(getattr(r, key) for r in rows) for key in ("name", "lower", "upper")
    )
    has_terms = bool(model.variables or model.constant or any(row.terms for row in rows))
    return Stake(names, lower, upper, int(has_terms), model.sense if model.variables else "")


def fault_in_stake(_: str, stake: Stake) -> str:
    if stake.parts > _MOST_BLOCKS or len(stake.rows) + len(stake.variables) > _MOST_NAMES:
        return f"it has more than {_MOST_BLOCKS:,} blocks or {_MOST_NAMES:,} shared rows"
    is_repeated = any(len(set(names)) < len(names) for names in (stake.rows, stake.variables))
    if is_repeated or stake.sense not in ("", "min", "max"):
        return "its stake names a row twice, or has no known sense"
    if not len(stake.lower) == len(stake.upper) in (0, len(stake.rows)):
        return "its limits do not fit its rows"
    bounds = [*(-each for each in stake.least), *stake.most]
    if not len(stake.least) == len(stake.most) == len(stake.variables) or any(
        map(math.isnan, bounds)
    ):
        return "its bounds do not fit its variables"
    limits = [*(-each for each in stake.lower), *stake.upper]
    if not all(abs(n) < LARGEST_NUMBER or n == math.inf for n in limits):
        return f"a limit of its is not below {LARGEST_NUMBER:g}"
    return "" if abs(stake.fallback or 0) < math.inf else "its fallback is not a number"


class Merger:
    """Takes one party's stake after another. Those that come first are trusted more."""

    def __init__(self) -> None:
        self._sense, self._first_with_sense = "", ""
        self._limits: dict[str, tuple[tuple[float, float], str]] = {}
        """With the first who stated them."""
        self._algorithms: tuple[str, ...] = ()

    def add(self, name: str, stake: Stake) -> Difference | None:
        """One that differs leaves no trace."""
        stated = zip(stake.rows, zip(stake.lower, stake.upper, strict=True), strict=False)
        limits = {row: (its, name) for row, its in stated}
        offered = stake.algorithms or _OF_THE_FIRST_PROTOCOL
        algorithms = tuple(each for each in self._algorithms or offered if each in offered)
        if not algorithms:
            text = f"{name} can take part only in {' or '.join(offered)}, and the others cannot"
            return Difference(name, text, text, text)
        if stake.sense and self._sense not in ("", stake.sense):
            both = f"{self._first_with_sense} has {self._sense}, and {name} has {stake.sense}"
            text = f"the parties disagree about the sense of the objective: {both}"
            return Difference(name, text, text, text)
        for row in (row for row in limits if row in self._limits):
            if not _are_compatible(limits[row][0], self._limits[row][0]):
                return _difference_in_limits(row, self._limits[row], limits[row])
        if stake.sense and not self._sense:
            self._sense, self._first_with_sense = stake.sense, name
        self._algorithms = algorithms
        self._limits |= {r: its for r, its in limits.items() if self._limit(r) == _UNLIMITED}
        return None

    def _limit(self, row: str) -> tuple[float, float]:
        return self._limits[row][0] if row in self._limits else _UNLIMITED

    def unstated(self, name: str, stake: Stake) -> Difference | None:
        """At the root, once all are added."""
        if row := next((row for row in stake.rows if row not in self._limits), None):
            text = f"{name} shares the row {row}, but nobody states its limit"
            return Difference(name, text, text, f"{name} shares a row whose limit nobody states")
        return None

    def merged(self, stakes: Mapping[str, Stake]) -> Stake:
        """Of a party, whose own comes first, and its children."""
        own, *children = everyone = list(stakes.values())
        rows = tuple(dict.fromkeys(row for stake in everyone for row in stake.rows))
        stated = rows if self._limits else ()  # A planner's stake has no limits.
        bounds: dict[str, tuple[float, float]] = {}
        for stake in everyone:
            for name, least, most in zip(stake.variables, stake.least, stake.most, strict=True):
                known = bounds.get(name, _UNLIMITED)
                bounds[name] = max(known[0], least), min(known[1], most)
        given = [stake for stake in everyone if stake.fallback is not None]
        silent = [
            party
            for name, stake in stakes.items()
            for party in stake.without_fallback or [name]
            if stake.without_fallback or (stake.parts and stake.fallback is None)
        ]
        return replace(
            own,
            rows=rows,
            lower=tuple(self._limit(row)[0] for row in stated),
            upper=tuple(self._limit(row)[1] for row in stated),
            variables=tuple(bounds),
            least=tuple(each[0] for each in bounds.values()),
            most=tuple(each[1] for each in bounds.values()),
            parts=min(sum(stake.parts for stake in everyone), _MOST_BLOCKS),
            sense=self._sense,
            algorithms=self._algorithms,
            is_quadratic=any(stake.is_quadratic for stake in everyone),
            fallback=math.fsum(stake.fallback or 0 for stake in given) if given else None,
            fallbacks=sum(stake.fallbacks or 1 for stake in given),
            without_fallback=tuple(silent[:8]),
            height=max((stake.height + 1 for stake in children), default=0),
        )


def _are_compatible(one: tuple[float, float], other: tuple[float, float]) -> bool:
    """A file may hold fewer digits than a program."""
    pairs = zip(one, other, strict=True)
    return _UNLIMITED in (one, other) or all(math.isclose(a, b, rel_tol=1e-11) for a, b in pairs)


def _difference_in_limits(row: str, *stated: tuple[tuple[float, float], str]) -> Difference:
    """Two limits tell how two parties' own constants differ, so only the finder hears them."""

    def in_words(lower: float, upper: float) -> str:
        ends = {"at least": lower, "at most": upper}
        sides = [f"{side} {end:.12g}" for side, end in ends.items() if math.isfinite(end)]
        return f"exactly {lower:.12g}" if lower == upper else " and ".join(sides)

    name, both = stated[1][1], ", and ".join(f"{who} has {in_words(*its)}" for its, who in stated)
    advice = (
        "If a party's own constant has been moved into the limit, as by PuLP, linopy or a file, "
        "state the joint limit to `load` as shared={NAME: LIMIT}"
    )
    return Difference(
        name,
        f"the parties disagree about the limit of {row}: {both}. {advice}",
        f"its limit of {row} is not that of the others. {advice}",
        f"{name} and another party disagree about the limit of a shared row. {advice}",
    )


def refusal(difference: Difference) -> InputError:
    return InputError(difference.details).telling(difference.for_the_others)


@dataclass(frozen=True, eq=False)
class Terms:
    """As one party knows them. Its *places* number the rows of `subtree`, and then its
    variables.
    """

    stakes: Mapping[str, Stake]
    """Its own first, and then its children's."""
    subtree: Stake
    agreement: Agreement
    is_all_joint: bool = False
    """At a root that has changed the limits, so that no child may go by its own."""

    @cached_property
    def names(self) -> list[str]:
        return [*self.subtree.rows, *self.subtree.variables]

    @cached_property
    def ranges(self) -> Cells:
        """[lower or upper, place]: a row's limits, or a variable's bounds."""
        stake, agreed = self.subtree, self.agreement
        ranges = np.array([stake.lower + stake.least, stake.upper + stake.most], float)
        ranges[:, list(agreed.separator)] = agreed.lower, agreed.upper
        return ranges

    @cached_property
    def places(self) -> dict[str, Cells]:
        """Of the rows and variables in each stake."""
        of_row = {name: place for place, name in enumerate(self.subtree.rows)}
        of_variable = {name: p for p, name in enumerate(self.subtree.variables, len(of_row))}
        return {
            party: np.array([*map(of_row.get, s.rows), *map(of_variable.get, s.variables)], np.intp)
            for party, s in self.stakes.items()
        }

    @cached_property
    def is_joint(self) -> Cells:
        """Over places: whether it is in the separator of this party, or of a child."""
        joint = np.bincount(np.concatenate([*self.places.values()]), minlength=len(self.names)) > 1
        joint[list(self.agreement.separator)] = True
        return np.array(joint | self.is_all_joint)

    def agreement_for(self, child: str) -> Agreement:
        separator = np.flatnonzero(self.is_joint[self.places[child]])
        lower, upper = map(tuple, self.ranges[:, self.places[child][separator]].tolist())
        return replace(
            self.agreement, separator=tuple(separator.tolist()), lower=lower, upper=upper
        )

    def lone(self, party: str) -> list[int]:
        """The places of what nobody but that party, or its subtree, has."""
        places: list[int] = self.places[party][~self.is_joint[self.places[party]]].tolist()
        return places


def check_agreement(agreement: Agreement, subtree: Stake) -> None:
    count, separator = len(subtree.rows) + len(subtree.variables), agreement.separator
    fits = len(set(separator)) == len(separator) == len(agreement.lower) == len(agreement.upper)
    if not (
        fits and max(separator, default=-1) < count and agreement.algorithm in subtree.algorithms
    ):
        raise ProtocolError("the agreement does not fit this party's stake")
