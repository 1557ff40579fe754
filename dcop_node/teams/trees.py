"""Each node's place in a spanning tree, made from the teams' tree with one more exchange.

In a team, all nodes hang under one of them. Two teams are joined by the first edge between them.
"""

import secrets
from dataclasses import replace

import numpy as np

from dcop_node.teams.team import Team, Views
from dcop_node.trees.election import ElectionTree, lottery


async def spanning_tree(team: Team, views: Views) -> dict[str, ElectionTree]:
    tree = await team.join()
    if not team.is_apart and not tree.result.terms:
        return dict.fromkeys(views, tree)
    border_edges = team.border_edges(views)
    degree, alias = await _degrees_and_aliases(team, views)
    nodes, ends = await team.total(np.array([len(views), sum(degree[name] for name in views)]))
    result = replace(tree.result, leader="", nodes=int(nodes), edges=int(ends) // 2)
    if tree.parent is None:
        hub, upper = max(views, key=lambda name: (degree[name], lottery(name), name)), None
    else:
        hub, upper = border_edges[tree.parent][0]
    children: dict[str, list[str]] = {name: [] for name in views}
    children[hub] = [name for name in views if name != hub]
    for own, other in (border_edges[child][0] for child in tree.children):
        children[own].append(other)
    return {
        name: ElectionTree(
            upper if name == hub else hub,
            tuple(children[name]),
            result,
            degree,
            {} if team.is_alone else {each: alias[each] for each in view.sizes},
            views,
        )
        for name, view in views.items()
    }


async def _degrees_and_aliases(team: Team, views: Views) -> tuple[dict[str, int], dict[str, int]]:
    edges = [edge for each in team.border_edges(views).values() for edge in each]
    names = sorted({*views, *(other for _, other in edges)})
    row = {name: number for number, name in enumerate(names)}
    figures = np.zeros((len(names), 2), np.int64)
    for name, view in views.items():
        figures[row[name]] = len(view.neighbours), secrets.randbits(63)
    await team.exchange(figures, team.lanes(edges, row))
    degrees, aliases = figures.T.tolist()
    return dict(zip(names, degrees, strict=True)), dict(zip(names, aliases, strict=True))
