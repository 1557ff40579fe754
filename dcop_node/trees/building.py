"""Builds the pseudotree of a given name."""

import math
from collections.abc import Sequence

from dcop_node.model.settings import CROSS_EDGED_TREES, DFS_TREES, MIN_FILL, Settings
from dcop_node.model.view import LocalView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.report import Role
from dcop_node.trees.best_first import best_first_tree
from dcop_node.trees.dfs import dfs_tree
from dcop_node.trees.election import ElectionTree, elect
from dcop_node.trees.elimination import elimination_tree
from dcop_node.trees.ordering import THOROUGH_EFFORT
from dcop_node.trees.pseudotree import Pseudotree


async def pseudotree(view: LocalView, mailbox: Mailbox) -> Pseudotree:
    """Builds the tree that `--tree` names, or else the algorithm's first.

    Every node of the component calls it, with its `view` and its `mailbox`.

    Returns:
        The node's place: its `parent`, its `children`, the neighbours `above` it, and
        `own_tables(view)`, which gives the tables that this node brings in, so that each counts
        once.
    """
    name = view.settings.tree or DFS_TREES[0]
    tree = await build_tree(view, mailbox, await elect(view, mailbox), name, THOROUGH_EFFORT)
    mailbox.report.role = Role(tree.parent)
    return tree


def usable_trees(settings: Settings, trees: Sequence[str]) -> list[str]:
    """The one that the user named, unless that needs cross edges and these have none."""
    if settings.tree in (*trees, MIN_FILL, *DFS_TREES):
        return [settings.tree]
    return [name for name in trees if name != MIN_FILL or not settings.neighbours_only]


async def build_tree(
    view: LocalView,
    mailbox: Mailbox,
    election: ElectionTree,
    name: str,
    effort: int,
    most_cells: float = math.inf,
) -> Pseudotree:
    if name == MIN_FILL:
        return await elimination_tree(view, mailbox, election, effort, most_cells)
    if name in CROSS_EDGED_TREES:
        return await best_first_tree(view, mailbox, election, name)
    return await dfs_tree(view, mailbox, election, name)
