"""Before a run, the parties of each shared sum agree on its unit and on the order of its entries.

Each tells the next in the sum's line, and the one before, what it knows of all on its other side:
the measure of their terms, and each different *form* in which they state the sum. So all come to
know the same, and decide alike.
"""

import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from operator import itemgetter
from typing import Any

import numpy as np

from dcop_node.errors import InputError, ProtocolError
from dcop_node.model.given import in_order
from dcop_node.model.labels import Labels, common_order, places_in
from dcop_node.model.sum_making import sum_of
from dcop_node.model.sum_rule import Rule
from dcop_node.model.sum_unit import NOISE, Measure
from dcop_node.model.sums import ENTRY, Share, Sum, variables_of
from dcop_node.protocol.messages import Statement
from dcop_node.tables.table import Table
from dcop_node.teams.team import Team


@dataclass(frozen=True)
class _Known:
    measure: Measure
    forms: Mapping[str, str]
    """Each as JSON, with the first party that states it."""

    def __add__(self, other: "_Known") -> "_Known":
        both = sorted([*self.forms.items(), *other.forms.items()], reverse=True)
        return _Known(self.measure + other.measure, dict(both))


async def agree_on_sums(team: Team) -> dict[str, Sum]:
    """Puts them into the team's views in whole numbers. Returns each with all the team's terms."""
    lines: dict[str, list[Share]] = defaultdict(list)
    for share in (s for view in team.views.values() for s in view.shares if s.sum.rules):
        lines[share.sum.name].append(share)
    if not lines:
        return {}
    own, ends = {}, {}
    for name, shares in lines.items():
        shares.sort(key=lambda share: share.position)
        terms = dict.fromkeys(term for share in shares for term in share.sum.terms)
        own[name] = replace(shares[0].sum, terms=tuple(terms))
        ends[name] = shares[0].before, shares[-1].after
    mine = {name: _Known(Measure.of(s.terms), {_form(s): team.server}) for name, s in own.items()}
    known = await _exchange(team, mine, ends)
    agreed = {name: _in_common(whole, known[name]) for name, whole in own.items()}
    terms_of = {name: {variables_of(t): t for t in whole.terms} for name, whole in agreed.items()}

    def in_common(share: Share) -> Share:
        if not share.sum.rules:
            return share
        terms = tuple(terms_of[share.sum.name][variables_of(term)] for term in share.sum.terms)
        return replace(share, sum=replace(agreed[share.sum.name], terms=terms))

    team.views = {
        name: replace(view, shares=tuple(map(in_common, view.shares)))
        for name, view in team.views.items()
    }
    return agreed


async def _exchange(
    team: Team, own: Mapping[str, _Known], ends: Mapping[str, tuple[str | None, str | None]]
) -> dict[str, _Known]:
    def tell(name: str, forwards: bool, so_far: _Known) -> None:
        if to := ends[name][forwards]:
            measure = so_far.measure
            figures = map(str, (measure.denominator, measure.most_parts, measure.reach))
            told = Statement(name, forwards, tuple(figures), measure.terms, so_far.forms)
            team.mailbox.send(team.home.team_of(to), told)

    known, awaited = dict(own), set()
    for name, (before, after) in ends.items():
        for forwards, source in (True, before), (False, after):
            if source:
                awaited.add((name, forwards))
            else:
                tell(name, forwards, own[name])
    while awaited:
        _, told = await team.mailbox.receive_any(Statement)
        try:
            awaited.remove((told.sum, told.is_forwards))
            denominator, most_parts, reach = map(Fraction, told.figures)
        except (KeyError, ValueError):
            raise ProtocolError("a neighbour's statement fits no sum here") from None
        heard = _Known(Measure(int(denominator), int(most_parts), reach, told.terms), told.forms)
        known[told.sum] += heard
        tell(told.sum, told.is_forwards, heard + own[told.sum])
    return known


def _form(whole: Sum) -> str:
    """A party with no terms and one rule leaves the number of entries to the others."""
    rules = [[r.at_least, r.at_most, r.target, _digest(r)] for r in whole.rules]
    has_terms = any(term.array().any() or term.shape.axes for term in whole.terms)
    length = len(rules) if has_terms or len(rules) > 1 else 0
    return json.dumps([length, whole.labels, rules[:1] if rules[1:] == rules[:-1] else rules])


def _digest(rule: Rule) -> str:
    steps = [(total, int(cost) if cost % 1 == 0 else cost) for total, cost in rule.steps]
    return hashlib.sha256(repr(steps).encode()).hexdigest()[:16] if steps else ""


def _in_common(whole: Sum, known: _Known) -> Sum:
    forms = {who: json.loads(form) for form, who in sorted(known.forms.items(), key=itemgetter(1))}
    try:
        length, order = _entries(forms)
        stated = _same_rules(forms, length, order)
        terms = [
            in_order(term, whole.labels, order) if whole.length == length else _zeros(term, length)
            for term in whole.terms
        ]
        own = np.array(whole.rules * (length // whole.length))[places_in(whole.labels, order)]
        rules = [
            replace(rule, at_least=low, at_most=high, target=target)
            for rule, (low, high, target, _) in zip(own, stated, strict=True)
        ]
        made = sum_of(terms, rules, {}, known.measure)
    except InputError as error:
        raise InputError(f"the sum {whole.title}: {error}") from None
    return Sum(whole.name, made.terms, *made.costing, title=whole.title, labels=order)


def _entries(forms: Mapping[str, Any]) -> tuple[int, Labels]:
    """How many there are, and their labels in the common order."""
    lengths = {length: who for who, (length, _, _) in reversed(list(forms.items())) if length}
    if len(lengths) > 1:
        (one, who), (other, whom), *_ = reversed(lengths.items())
        raise InputError(f"{who} has {one} entries, and {whom} has {other}")
    labels = {who: tuple(labels) for who, (length, labels, _) in forms.items() if length}
    return max(lengths, default=1), common_order(labels)


def _same_rules(forms: Mapping[str, Any], length: int, order: Labels) -> list[Any]:
    """Those of the first party, from which the others' may differ only by rounding."""
    stated = {
        who: np.array(rules * (length // len(rules)), object)[places_in(tuple(labels), order)]
        for who, (_, labels, rules) in forms.items()
    }
    (first, rules), *others = stated.items()
    for who, its in others:
        for entry, (ours, theirs) in enumerate(zip(rules, its, strict=True)):
            if not all(map(_is_same, ours, theirs)):
                where = f"for the entry {order[entry] if order else entry}, " * (length > 1)
                raise InputError(
                    f"{where}{first} has {_in_words(*ours)}, and {who} has {_in_words(*theirs)}"
                )
    return list(rules)


def _is_same(one: Any, other: Any) -> bool:
    is_real = all(isinstance(each, int | float) for each in (one, other)) and (one % 1 or other % 1)
    return bool(one == other or (is_real and math.isclose(one, other, rel_tol=NOISE)))


def _in_words(at_least: float, at_most: float, target: float | None, digest: str) -> str:
    parts = [] if target is None else [f"the target {target:.16g}"]
    parts += [f"at least {at_least:.16g}"] * (at_least > -math.inf)
    parts += [f"at most {at_most:.16g}"] * (at_most < math.inf)
    parts += [f"costs with the digest {digest}"] * bool(digest)
    return " and ".join(parts) or "no limit"


def _zeros(term: Table, length: int) -> Table:
    return Table.from_costs([*term.variables, ENTRY], [*term.shape.sizes, length], np.zeros(length))
