"""ODPOP (Petcu and Faltings, "ODPOP: An Algorithm For Open/Distributed Constraint Optimization").

A parent asks its children for goods, one cell of their UTIL tables at a time and best first,
until it can tell its own next best. The root stops at its first.
"""

from dcop_node.algorithms.odpop.protocol import odpop

__all__ = ["odpop"]
