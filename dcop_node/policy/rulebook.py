"""What a rule is, and how a list of them decides: the first that applies gives the next step."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace

from dcop_node.policy.known import ENDS, Kind, Known, Proof

Seconds = Callable[[Known], float]

_LONGEST_FORECAST = 200  # steps
_SECONDS_OF_AN_OPEN_STEP = 0.1


def _for_ever(_: Known) -> float:
    return math.inf


@dataclass(frozen=True)
class Rule:
    name: str
    _: KW_ONLY
    when: Callable[[Known], object] = lambda known: True
    then: "Kind | Policy"
    """A step, or the rules that choose one."""
    reason: str
    until: Seconds = _for_ever
    """It lapses once search has had so many seconds in all."""
    at_most: Seconds = _for_ever
    """For one step."""

    def only_if(self, condition: Callable[[Known], object]) -> "Rule":
        return replace(self, when=lambda known: condition(known) and self.when(known))


Policy = Sequence[Rule]


@dataclass(frozen=True)
class Step:
    kind: Kind
    seconds: float = math.inf
    rules: tuple[str, ...] = ()
    """The names of those that led to it, the outermost first."""
    reason: str = ""
    """That of the outermost."""

    def __str__(self) -> str:
        return f"{self.kind} [{' / '.join(self.rules)}] {self.reason}" if self.rules else self.kind


def next_step(policy: Policy, known: Known, allowed: float = math.inf) -> Step:
    for rule in policy:
        if rule.when(known) and (left := min(allowed, rule.until(known) - known.on_search)) > 0:
            if isinstance(rule.then, Kind):
                step = Step(rule.then, min(left, rule.at_most(known)))
            else:
                step = next_step(rule.then, known, left)
            reason = rule.reason.format(obstacle=known.obstacle)
            return replace(step, rules=(rule.name, *step.rules), reason=reason)
    return Step(Kind.STOP)


def forecast(policy: Policy, planned: Known) -> list[Step]:
    """The steps of a run, if the plan turns out as it did here and no search ends with a proof."""
    known, steps = replace(planned, spent={}, plan=None, proof=Proof(), idle=0), list[Step]()
    while len(steps) < _LONGEST_FORECAST and known.on_search < known.limit:
        steps.append(step := next_step(policy, known))
        if step.kind in ENDS:
            break
        seconds = step.seconds if step.seconds < math.inf else _SECONDS_OF_AN_OPEN_STEP
        if step.kind in (Kind.ANNEAL, Kind.BRANCH):  # Longer and longer, to come to an end.
            seconds = max(seconds, known.on_search / 4)
        elif step.kind != Kind.SHIFT:
            seconds = 0
        spent = {**known.spent, step.kind: known.on(step.kind) + seconds}
        known = replace(
            known,
            spent=spent,
            idle=known.idle + seconds,
            has_shifted=Kind.SHIFT in spent,
            plan=planned.plan if Kind.PLAN in spent else None,
            proof=Proof(1e12, False) if Kind.PREPARE in spent else Proof(),
        )
    return steps
