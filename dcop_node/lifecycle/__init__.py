"""The life of a run, wherever its nodes are.

options      what a user can choose
supervisor   limits, progress, the best so far, and the result
deployment   what it needs of the nodes' hosts: a launcher's workers, a party, or the simulator
simulated    the last of those, and `simulate`
"""
