"""Synchronous rounds, with the nodes of a team run as arrays.

    stacks     their relations as arrays, on one grid of whole numbers
    layout     the rows of those arrays
    cohort     all that an algorithm sees
    lookups    reads all their tables at many assignments
    search     runs an algorithm's rounds, and keeps the best assignment seen
    sums       totals over the teams' tree, from `terms`, at the costs in `step_costs`
    pairs      joint moves of two neighbours
    messages   vectors between relations and variables, for Max-Sum and for cost shifting

A result never depends on how nodes are grouped. Random numbers come from (seed, variable, round),
and sums are exact or taken in a fixed order.
"""
