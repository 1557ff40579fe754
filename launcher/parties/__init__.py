"""Solving with no launcher, where each party holds only its own part of the problem.

setup       who a party is, and where its peers are
node_file   the file that says so, with the party's problem
terms       what two parties must agree on
peers       a party's nodes and links, run after run
split       writes a node file for each owner
"""
