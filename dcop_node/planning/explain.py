"""The planner's decisions in words."""

from collections.abc import Sequence

from dcop_node.errors import LimitError
from dcop_node.model.settings import MIN_FILL, Settings
from dcop_node.planning import estimates
from dcop_node.protocol.messages import Estimate
from dcop_node.protocol.report import Candidate
from dcop_node.units import format_bytes, format_count, format_duration


def _work(estimate: Estimate) -> str:
    roughly = format_duration(estimates.seconds(estimate))
    return f"{format_count(estimate.cells)} cells, roughly {roughly}"


def choice_reason(chosen: Candidate, candidates: Sequence[Candidate], cut: Sequence[str]) -> str:
    if cut:
        return _slicing_notice(chosen.estimate, cut)
    considered = sum(candidate.considered for candidate in candidates)
    if considered > 1:
        return f"It is the cheapest of the {considered} trees compared."
    if len(candidates) > 1:
        return "Building the other trees would take more time than they are likely to save."
    return "It is the only tree that was built."


def _slicing_notice(estimate: Estimate, cut: Sequence[str]) -> str:
    return (
        f"The tables do not fit in {format_bytes(estimate.max_memory)}, so the widest go in "
        f"slices over {len(cut)} variable(s). The result stays "
        f"exact. Work ahead: {_work(estimate)}."
    )


def refusal(chosen: Candidate, fits: bool, settings: Settings) -> LimitError | None:
    """Why a plan will not be carried out, and what the user can still do."""
    estimate = chosen.estimate
    too_long = estimates.seconds(estimate) > estimates.TOO_LONG and not settings.insist
    if fits and not too_long:
        return None
    options = ["--time-limit SECONDS or --algo adpop for an assignment with proved bounds"]
    if chosen.tree != MIN_FILL:
        shown = "--tree min-fill, which shows one party who is linked to whom"
        options.insert(
            0, shown if settings.between_parties else "--algo auto, free to choose any tree"
        )
    if too_long:
        options.append("--insist to run it all the same")
    elif not settings.slicing:
        options.append("--max-memory SIZE to stay exact in slices")
    else:
        options.append("a larger --max-memory")
    return LimitError(
        f"{chosen.algorithm} on the tree {chosen.tree} needs "
        f"{format_bytes(estimates.peak_bytes(estimate))} of table memory "
        f"({format_bytes(estimate.max_memory)} allowed) and visits {_work(estimate)}. "
        f"Try {', or '.join(options)}."
    )


def search_comes_first(reason: str, *, hopeless: bool) -> str:
    first = "Annealing comes first, and then branch and bound"
    if hopeless:
        return f"{first}, for as long as a proof seems in reach. Tables are not: {reason}"
    return f"{first}. If they find no proof in about a third of this plan's time, it runs. {reason}"
