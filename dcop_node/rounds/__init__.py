"""Synchronous rounds, with the nodes of a process run as arrays.

    border     how a cohort talks: values to its neighbours, and sums over the component
    stacks     its relations as arrays, on one grid of whole numbers
    cohort     both together: all that an algorithm sees
    search     runs an algorithm's rounds, and keeps the best assignment seen
    sums       totals over the component's tree, from `terms`, priced by `staircases`
    pairs      joint moves of two neighbours
    messages   vectors between relations and variables, for Max-Sum and for cost shifting

A result never depends on how nodes are grouped. Random numbers come from (seed, variable, round),
and sums are exact or taken in a fixed order.
"""
