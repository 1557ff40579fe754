"""Runs with no sockets.

network   processes in memory, whose links deliver in a seeded random order
clock     the same with a clock: each link has a delay, and each process counts its work
explaining   `--explain`, for whoever holds the whole problem
"""
