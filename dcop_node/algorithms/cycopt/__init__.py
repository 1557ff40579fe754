"""CyCOpt (Petcu and Faltings, "A Distributed, Complete Method for Multi-Agent Constraint
Optimization", Algorithm 3).

Cyclic subgraphs that touch at single nodes form a meta-tree. Each is solved on its own by CyPro,
from the leaves inwards, and acts on the rest as one vector over the node that leads it.
"""

from dcop_node.algorithms.cycopt.meta_tree import run

__all__ = ["run"]
