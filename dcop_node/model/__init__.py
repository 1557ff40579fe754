"""Variables, relations, a problem, and one node's view of it."""
