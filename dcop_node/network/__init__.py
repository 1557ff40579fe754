"""How letters travel: over gRPC between real nodes, or in memory for tests."""
