"""What every algorithm for parties' own models rests on. Each party is one node of a tree.

view        what a party is given: its model, its peers and its options
algorithm   how such an algorithm declares itself, and what it has to do
program     a party's run from start to end, which calls on the rest in this order:
tree        who is whose parent
terms       what the parties share, and by which algorithm they solve
session     a party's messages, in the face of time limits, losses and faults
timing      how the time until a deadline is divided
reserves    what a party may use with no deal
masks       secure aggregation, by which a coordinator learns only sums
closing     two phases, after which each knows that all hold the plan
outcome     what a party has to show
"""
