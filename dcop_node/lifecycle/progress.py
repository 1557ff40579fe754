"""Many workers' progress as one, and in words."""

import math
from collections import Counter
from collections.abc import Collection

from dcop_node.parties.outcome import Convergence
from dcop_node.protocol.report import Milestone, Progress
from dcop_node.units import format_count


def combined(parts: Collection[Progress]) -> Progress:
    phases: Counter[str] = Counter()
    for part in parts:
        phases.update(part.phases)
    messages = sum(part.messages for part in parts)
    if counts := [part for part in parts if part.counting != "cells" and part.total]:
        longest = max(counts, key=lambda part: part.total)
        return Progress(phases, messages, longest.counting, longest.done, longest.total)
    done, total = sum(part.done for part in parts), sum(part.total for part in parts)
    return Progress(phases, messages, "cells", done, total and max(total, done))


def in_words(progress: Progress) -> str:
    if not progress.phases:
        return "starting the nodes"
    if progress.best:
        text = _best_in_words(progress.best)
    else:
        phases = ", ".join(f"{n} in {phase}" for phase, n in Counter(progress.phases).most_common())
        text = f"nodes: {phases.replace('in done', 'done')}; {progress.messages:,} messages sent"
    if progress.remark:
        text += f"; {progress.remark}"
    if progress.total:
        text += (
            f"; {format_count(progress.done)} of {format_count(progress.total)} {progress.counting}"
        )
    return text


def _best_in_words(best: Milestone) -> str:
    text = f"best {best.cost:.10g}" + f" with {best.violations} broken" * bool(best.violations)
    if best.bound is not None and abs(best.bound) < math.inf:
        text += f", bound {best.bound:.10g}"
        if best.cost and not best.violations:
            text += f", gap {abs(best.cost - best.bound) / abs(best.cost):.2%}"
    return text


def convergence_in_words(figures: Convergence | None) -> str:
    known = ((name, its) for name, its in (figures._asdict() if figures else {}).items())
    return ", ".join(f"{n.replace('_', ' ')} {its:.0e}" for n, its in known if not math.isnan(its))
