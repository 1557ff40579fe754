"""Column generation: Dantzig and Wolfe's decomposition, with ODPOP's ASK and GOOD.

    side                a party's messages, and its part of an award

The pricing problem, at each party:

    pricing             offers from a linear model, one for each block, and its branching decisions
    subproblem          one block's best plan, by HiGHS or as a `knapsack`
    tables, oracle      the same from a `Problem`, and from a user's `Planner`

The master problem, at the coordinator:

    coordinator         the incumbent, the bound, the awards, and when to stop
    members             the parties' rows and blocks in one numbering, and one exchange with them
    master              the restricted master problem
    column_generation   its loop with the pricing problem, and phase I
    stabilisation       the box and the smoothing that keep the prices from swinging
    search              branch and price, in turns with the primal heuristics in `dives`
    fixing              a primal heuristic for shared variables
    claims              whether a planner's offers were its best
"""
