"""Cost tables and the join-and-eliminate kernel. Depends on numpy alone."""
