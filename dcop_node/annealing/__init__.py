"""Population annealing (Hukushima and Iba): our own best search, with nothing to tune.

annealer   the rounds: moves, one exchange, and the results of earlier rounds as they come in
cooling    the plan: temperatures, and how many copies and passes the time allows
copies     the state: many copies of the problem, as columns of arrays
owners     who moves which nodes, and in what order
sweep      moves of single nodes, priced by `cuts` for tables and by `pressure` for sums
blocks     moves of many nodes at once, solved by `buckets`
weights    what a hard table costs a search; `prices` says the same of a sum's limits
lagging    totals that travel beside the rounds
"""
