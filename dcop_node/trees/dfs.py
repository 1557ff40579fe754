"""Builds a DFS pseudotree with one token, which crosses each edge once in each direction.

Between teams each crossing may be a slow hop. There the token lists whom it has visited, by
aliases that only neighbours know, and so crosses only the edges of the tree.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace

from dcop_node.model.view import LocalView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import DfsToken, Message, Turn
from dcop_node.trees.election import ElectionTree, lottery
from dcop_node.trees.pseudotree import Pseudotree

Priority = Callable[[str, int], tuple[int, ...]]
"""From a neighbour, and if that is counted, how many of the path it is next to."""


async def dfs_tree(
    view: LocalView, mailbox: Mailbox, election: ElectionTree, order: str
) -> Pseudotree:
    def priority(name: str, adjacent: int) -> tuple[int, ...]:
        if order == "dfs-random":
            return (lottery(view.seed, name),)
        degree, is_far = election.degrees[name], name not in election.teammates
        return (degree, is_far) if order == "dfs-lcn" else (-adjacent, -degree, is_far)

    walk = _Traversal(view, mailbox, priority, order == "dfs-clique", election.aliases)
    if election.result.leader:
        return await walk.take_part(is_root=election.parent is None)
    return await _forest(walk, mailbox, election)


async def traverse(
    view: LocalView, mailbox: Mailbox, is_root: bool, priority: Priority
) -> Pseudotree:
    return await _Traversal(view, mailbox, priority, False, {}).take_part(is_root)


class _Traversal:
    def __init__(
        self,
        view: LocalView,
        mailbox: Mailbox,
        priority: Priority,
        counts_adjacent: bool,
        aliases: Mapping[str, int],
    ) -> None:
        self._view, self._mailbox, self._priority = view, mailbox, priority
        self._counts_adjacent, self._aliases = counts_adjacent, aliases
        self.visited: tuple[int, ...] = ()
        mailbox.progress("tree")

    async def take_part(self, is_root: bool) -> Pseudotree:
        return await self.visit(
            *(None, DfsToken()) if is_root else await self._mailbox.receive_any(DfsToken)
        )

    async def visit(self, parent: str | None, visit: DfsToken) -> Pseudotree:
        view, mailbox = self._view, self._mailbox
        adjacent = Counter(visit.adjacent_ancestors)
        if self._counts_adjacent:
            adjacent.update(view.neighbours)
            del adjacent[view.variable]
        above = self._among(visit.visited) | ({parent} if parent is not None else set())
        if self._aliases:
            self.visited = (*visit.visited, self._aliases[view.variable])
        children = []
        pseudo_children: dict[str, str] = {}
        for neighbour in sorted(view.neighbours, key=lambda n: self._priority(n, adjacent[n])):
            if neighbour in above or neighbour in pseudo_children:
                continue
            mailbox.send(neighbour, DfsToken(adjacent_ancestors=adjacent, visited=self.visited))
            sender, token = await mailbox.receive_any(DfsToken)
            while not token.reply:  # A descendant has come upon this node.
                pseudo_children[sender] = neighbour
                mailbox.send(sender, DfsToken(reply=True, back_edge=True))
                sender, token = await mailbox.receive_any(DfsToken)
            if token.back_edge:
                above.add(neighbour)
            else:
                children.append(neighbour)
                below = self._among(token.visited[len(self.visited) + 1 :])
                pseudo_children |= dict.fromkeys(below, neighbour)
                self.visited = token.visited
        if parent is not None:
            mailbox.send(parent, DfsToken(reply=True, visited=self.visited))
        return Pseudotree(parent, tuple(children), frozenset(above), pseudo_children)

    def _among(self, visited: tuple[int, ...]) -> set[str]:
        aliases = set(visited)
        return {name for name, alias in self._aliases.items() if alias in aliases}


async def _forest(walk: _Traversal, mailbox: Mailbox, election: ElectionTree) -> Pseudotree:
    """A team's nodes may be in several components. A `Turn` hangs each on the tree."""
    kinds: tuple[type[Message], ...] = DfsToken, Turn
    upper = election.parent
    sender, first = ("", Turn()) if upper is None else await mailbox.receive_any(*kinds)
    if isinstance(first, DfsToken):
        tree = await walk.visit(sender, first)
        await mailbox.receive(Turn, upper or "")
    else:
        tree = replace(await walk.visit(None, DfsToken()), parent=upper)
    for child in election.children:
        mailbox.send(child, Turn())
        if (await mailbox.receive(Turn, child)).is_child:
            tree = replace(tree, children=(*tree.children, child))
    if upper is not None:
        mailbox.send(upper, Turn(is_child=isinstance(first, Turn)))
    return tree
