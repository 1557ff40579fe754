"""Offers Prometheus metrics over HTTP."""

from wsgiref.simple_server import WSGIServer

import prometheus_client as prometheus

from dcop_node.errors import NodeError
from dcop_node.wire.addresses import split_address


def offer(registry: prometheus.CollectorRegistry, address: str) -> WSGIServer:
    """With those of the process."""
    prometheus.ProcessCollector(registry=registry)
    host, port = split_address(address)
    try:
        return prometheus.start_http_server(port, host, registry)[0]
    except OSError as error:
        raise NodeError(f"cannot listen on {address}: {error.strerror}") from None
