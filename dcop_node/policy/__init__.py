"""What to do next: annealing, bounds, search or tables.

rules   plain functions from what is known to the next step. They do nothing and send nothing
steps   carries out each step, and keeps what is known
"""
