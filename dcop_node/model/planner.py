"""A party that answers prices with a solver of its own."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from dcop_node.errors import InputError


@dataclass(frozen=True)
class Offer:
    """A plan, as a `Planner` gives it.

    Args:
        cost: What the plan costs its party. If the parties maximise, it counts against that.
        use: Maps the name of each shared row to the plan's term in it. One left out is 0.
        plan: Anything. It never leaves the party, and comes back in the result's `plans`.
    """

    cost: float
    use: Mapping[str, float]
    plan: Any = None


class Planner:
    """A party's model as a function from prices to its best offer. Give it to a `Party`.

    It states no limits, so another party must. If an offer turns out not to have been the best at
    its prices, the bound is weakened by that much, or void if that is over a thousandth.

    Args:
        offer: Gets a dictionary with a price for each shared row, and returns the `Offer` that is
            least in `cost + sum(prices[name] * use[name])`. It is called in another thread.
        shared: The names of the rows in which it has terms.
        convex: Whether any convex combination of its plans is a plan too.
        exact: Whether each offer is its best. Say False for a heuristic. The run then claims no
            bound and no proof.
    """

    def __init__(
        self,
        offer: Callable[[dict[str, float]], Offer],
        shared: Iterable[str],
        convex: bool = False,
        exact: bool = True,
    ) -> None:
        names = [shared] if isinstance(shared, str) or not isinstance(shared, Iterable) else shared
        self.offer, self.shared, self.convex = offer, list(dict.fromkeys(names)), bool(convex)
        self.exact = bool(exact)
        if not callable(offer) or not all(isinstance(name, str) for name in self.shared):
            raise InputError("a Planner takes a function, and a list of the shared rows' names")
