"""Benchmarks and the papers' experiments. Run from the checkout with `python -m`."""
