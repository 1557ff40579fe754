"""The life of a run, wherever its nodes are.

options        what a user can choose
choice         which algorithms may solve a model, by what each declares
own_models     parties with their own models, where tables have a `Problem` and its views
solo           a party's plan within its reserve
supervisor     limits, progress and callbacks
records        the best so far, and from that a `run`, or a `party_run`, with its result
deployment     what it needs of the nodes' hosts: a launcher's workers, a party, or the simulator
simulated      the last of those, and `simulate`
"""
