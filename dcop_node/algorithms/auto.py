"""The default: tables where they are cheap, and otherwise search first (policy/rules.py)."""

from collections.abc import Mapping
from dataclasses import replace

from dcop_node.algorithms.dcpop import dcpop
from dcop_node.algorithms.dpop import dpop
from dcop_node.model.settings import CROSS_EDGED_TREES, DFS_TREES, MIN_FILL
from dcop_node.model.view import LocalView
from dcop_node.planning.planner import Wishes, plan_and_solve
from dcop_node.policy import rules
from dcop_node.policy.known import Kind
from dcop_node.policy.steps import Steps
from dcop_node.proof.member import MESSAGES
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.report import Outcome
from dcop_node.teams.chains import in_tables
from dcop_node.teams.team import Team, TeamRun
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.trees.dry_run import DryRun
from dcop_node.trees.pseudotree import Pseudotree

_WISHES = Wishes((MIN_FILL, *DFS_TREES, *CROSS_EDGED_TREES), algorithms=("dpop", "dcpop"))


async def by_tables(view: LocalView, mailbox: Mailbox, tree: Pseudotree, _: DryRun) -> Outcome:
    return await (dcpop if tree.cross_edged else dpop)(view, mailbox, tree)


async def run(team: Team) -> Mapping[str, Outcome]:
    settings, wishes = team.settings, _WISHES
    if settings.tree and not (settings.settles or settings.plan_only):
        views = await in_tables(team)
        return await team.each(
            lambda v, mailbox: plan_and_solve(v, mailbox, wishes, by_tables), views
        )
    if settings.joins_owners and not team.home.is_per_variable:
        # Cross-edged trees need one component, and a team may then have several.
        wishes = replace(wishes, trees=(MIN_FILL, *DFS_TREES))
    steps = Steps(team, wishes)
    end = await steps.follow(rules.ONLY_PLAN if settings.plan_only else rules.AUTO)
    if settings.plan_only and (settings.settles or not settings.tree):
        steps.put_on_record(rules.AUTO)
    return await steps.by_tables(by_tables) if end == Kind.TABLES else steps.outcomes()


ALGORITHM = Algorithm(
    "auto",
    TeamRun(run),
    MESSAGES,
    help="Tables where they are cheap, and otherwise search with bounds.",
    trees=_WISHES.trees,
    proves=True,
    plans=True,
    in_rounds=True,
    lays_chains=True,
    slices=True,
    if_open="odpop",
    repairs_by="sdpop",
)
