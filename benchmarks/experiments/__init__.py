"""The papers' experiments, on the in-memory network, which counts what real nodes would send."""
