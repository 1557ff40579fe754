"""Choosing a tree and an algorithm, and making the choice fit in memory."""
