"""Coordination by prices: Dantzig and Wolfe's decomposition, with ODPOP's ASK and GOOD.

A party's side:

    brief         what a node is given, and what it has to show
    participant   its messages
    bidder        its answers, from a model in `parts`; or from a user's `planner`
    highs         HiGHS, as all here call it; `knapsack` is quicker where it applies

The coordinator's side:

    coordinator   the opening, the awards and the end
    roster        who takes part, and one exchange with them, in which nothing is taken on trust
    claims        whether a planner's offers were its best
    master        the offers, and their cheapest blend
    settling      exchanges until the prices settle, which gives a bound
    search        from blends to plans: the ways that take turns, and branching
    dives         whole values fixed a few at a time
"""
