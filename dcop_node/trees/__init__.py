"""Arranging the nodes of a component, by messages, and costing an arrangement."""
