"""Trials of a node or a party that is written in another language.

foreign   runs its program beside our own nodes, and says what went wrong
tables    trials of the protocol's basic subset
prices    trials of its subset for prices
"""
