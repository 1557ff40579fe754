"""Proofs where DPOP's tables are too large: bounds from smaller tables, and search in batches.

integers       a node's relations as whole numbers from 0 to a cap, shifted and pruned
mini_buckets   DPOP's pass with joins split to fit, which gives a lower bound for every context
batches        branch and bound down the pseudotree, many contexts in each message
lookup, cache  a node's bounds for its contexts, and what it has learnt of them
deepening      the root's choice of the next cost to disprove
member         one node's part in all of these
prover         a team's
"""
