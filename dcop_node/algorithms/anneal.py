"""`anneal`: population annealing (annealing/), and a bound by cost shifting."""

from dcop_node.policy import rules
from dcop_node.policy.steps import following
from dcop_node.toolkit.algorithm import Algorithm

ALGORITHM = Algorithm(
    "anneal",
    following(rules.ANNEALING),
    help="Our best search at any width, with a bound and nothing to tune.",
    in_rounds=True,
    bounds=True,
    merges=True,
    takes_sums=True,
)
