"""How a party's solves have ended, for its operator."""

from collections.abc import Iterator
from typing import Any

from dcop_node.errors import NodeError
from dcop_node.wire.addresses import split_address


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
        import prometheus_client as prometheus

        (registry := prometheus.CollectorRegistry()).register(self)
        prometheus.ProcessCollector(registry=registry)
        host, port = split_address(address)
        try:
            self._server, _ = prometheus.start_http_server(port, host, registry)
        except OSError as error:
            raise NodeError(f"cannot offer metrics on {address}: {error.strerror}") from None

    def close(self) -> None:
        if server := self._server:
            self._server = None
            server.shutdown()
            server.server_close()
