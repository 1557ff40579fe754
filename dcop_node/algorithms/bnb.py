"""Branch and bound in batches: anneal for an assignment, and disprove all cheaper ones (proof/)."""

from dcop_node.policy import rules
from dcop_node.policy.steps import following
from dcop_node.proof.member import MESSAGES
from dcop_node.proof.prover import TREES
from dcop_node.toolkit.algorithm import Algorithm

ALGORITHM = Algorithm(
    "bnb",
    following(rules.BRANCH_AND_BOUND),
    MESSAGES,
    help="Proves by bounds and search where DPOP's tables are too large.",
    trees=TREES,
    proves=True,
    bounds=True,
    lays_chains=True,
)
