"""Population annealing (Hukushima and Iba): our own best search, with nothing for a user to tune.

tuning        all its numbers, and a switch for each mechanism
annealer      the rounds: moves, one exchange, and the results of earlier rounds as they come in
schedule      the temperatures, and how many copies, rounds and sweeps the time allows
copies        the state: many copies of the problem, as columns of arrays
owners        who moves which nodes, and in what order
sweep         moves of single nodes, by their `table_costs` and their `sum_costs`
blocks        moves of many nodes at once, solved by `buckets`
weights       the penalty weights of hard tables
lagrangian    the penalty weights and the multipliers of sums' limits
lagging       totals that travel beside the rounds
"""
