"""How a party's solves have ended, for its operator."""

from collections.abc import Iterator
from typing import Any


class Steps:
    def __init__(self) -> None:
        self.counts = dict.fromkeys(("agreed", "solo", "missed"), 0)
        self._server: Any = None

    def count(self, outcome: str) -> None:
        self.counts[outcome] += 1

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily

        family = CounterMetricFamily("dcop_steps", "Solves that have ended.", labels=["outcome"])
        for outcome, count in self.counts.items():
            family.add_metric([outcome], count)
        yield family

    def offer(self, address: str) -> None:
        """As Prometheus metrics."""
        from prometheus_client import CollectorRegistry

        from launcher import metrics

        (registry := CollectorRegistry()).register(self)
        self._server = metrics.offer(registry, address)

    def close(self) -> None:
        if server := self._server:
            self._server = None
            server.shutdown()
            server.server_close()
