"""What to do next: annealing, bounds, search or tables.

known       all that a decision goes by
rules       the policies, as ordered lists of named rules. They do nothing and send nothing
searching   two more lists, which share out the seconds that a rule grants to search
rulebook    how a list decides
steps       carries out each step, and keeps what is known
"""
