"""A *team* is the nodes of one process that work as one: a party's, or a worker's in one component.

team       its mailbox, its election, and how it sets its nodes to work
totals     figures added up over all teams, now or in the background
trees      each node's place in a spanning tree, from the teams' own
shared_sums   the unit and the entries of a sum to which several parties add
chains     a sum's chain of helpers, laid from team to team
closing    how parties with no launcher agree on their answer, even if one is lost

On gRPC links each variable is a team of its own.
"""
