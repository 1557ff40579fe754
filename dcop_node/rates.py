"""The cost model: how long work takes on a laptop, in seconds.

Nodes decide by these counted seconds and never by a clock, so that they all decide alike. A *hop*
is a message that must cross a link before work can go on, and costs that link's one-way delay.
"""

MESSAGE = 2e-4
"""To send and to receive one over gRPC."""
STEP = 2e-5
"""To wake a node."""
REPORTING = 0.15
"""From the last round to the answer."""
WAKING = 1.5e-3
"""Of a process that has slept while a frame was under way."""
CROWDING = 1.9
"""Work takes so many times as long where processes take turns on a core, and lose their caches."""
MOVE_OF_A_CHAIN = 6e-8
"""To find the partial total that follows from one before it and one cell of a term."""
_SLOW_HOP = 1e-3
_PACKING = 4e-5  # one message, or unpacking it
_LINK = 1.3e-3  # to open a server or a stream
_CALL = 3e-5  # a dozen calls to numpy
_ROW = 7e-9  # to look one up in a table
_CELL = 1 / 1.5e9  # in the kernel
_BYTE = 1 / 4e8  # of a table that is sent
_NODE = 8e-4  # its part in one pass over a tree


def is_slow(delay: float) -> bool:
    """Whether waiting for a link is worth hiding behind other work."""
    return delay > _SLOW_HOP


def frame(messages: int, size: int) -> float:
    """To write it to a socket, or to read it."""
    return (MESSAGE + size * _BYTE) / 2 + messages * _PACKING


def exchange(cells: int) -> float:
    """To pick them from one team's array, to put them into another's, and to check them."""
    return cells * 3 * _ROW


def tables(cells: float, sent_bytes: float = 0, slices: float = 0) -> float:
    return cells * _CELL + sent_bytes * _BYTE + slices * 5 * MESSAGE


def goods(count: float) -> float:
    """ODPOP's, each of which Python handles alone."""
    return count * STEP


def planning(nodes: int) -> float:
    """The work of a tree and its dry run."""
    return 2 * _NODE * nodes


def tree_hops(nodes: int, by_token: bool, depth: int | None = None) -> int:
    """Their hops, if every edge joins two parties. A tree yet to be built may be half as deep.

    A DFS token goes down and up each edge, and the dry run goes up and down the tree.
    """
    return 2 * nodes * by_token + 2 * (nodes // 2 if depth is None else depth)


def rewriting(nodes_and_edges: float) -> float:
    """Of every relation, one by one: to simplify them, or to prepare a proof."""
    return 0.6 * _NODE * nodes_and_edges


def mini_buckets(cells: float, nodes: int = 0, sent_bytes: float = 0) -> float:
    """Tables climb from process to process, one after another, so nothing hides their bytes."""
    return 7.5 * _CELL * cells + _NODE * nodes + 8 * _BYTE * sent_bytes


def batch(rows: float, cells: float = 0, messages: float = 0) -> float:
    return rows * _ROW + 1.8 * _CELL * cells + 1.5 * MESSAGE * messages


def sweep(calls: int, rows: float, cells: float) -> float:
    """`calls` counts dozens of calls to numpy."""
    return calls * _CALL + rows * 1.5 * _ROW + cells * 1.5 * _CELL


def block(nodes: int) -> float:
    return nodes * 3 * _CALL


def shifting(cells: int) -> float:
    """One round."""
    return 8 * _CALL + 30 * _CELL * cells


def grpc_links(servers_and_links: int, cells_sent: float, *, chatty: bool) -> float:
    """What they add to a run in one process. A chatty algorithm sends a message for each cell."""
    return servers_and_links * _LINK + cells_sent * (MESSAGE / 2 if chatty else 4 * _BYTE)


def handshakes(links: int) -> float:
    """With TLS, when all come up at once."""
    return 8 * _LINK * links
