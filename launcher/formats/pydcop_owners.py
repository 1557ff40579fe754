"""Which agent owns which variable, from the places where pyDCOP's files say so."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from dcop_node.errors import unknown
from launcher.formats.yaml_tree import Node


def read_owners(
    sections: Mapping[str, Sequence[Node]], variables: Collection[str], constraints: Collection[str]
) -> dict[str, str]:
    """A distribution overrides `must_host`, which overrides a hosting cost of zero."""
    owners = {name: agent for agent, name in _free_hosting(sections["hosting_costs"])}
    hints = [
        node.fields(("must_host", "host_with"))
        for node in sections["distribution_hints"]
        if not node.is_empty
    ]
    for mapping in [
        *(h["must_host"] for h in hints if "must_host" in h),
        *sections["distribution"],
    ]:
        owners |= read_distribution(mapping, variables, constraints)
    return owners


def read_distribution(
    mapping: Node, variables: Collection[str], constraints: Collection[str]
) -> dict[str, str]:
    """pyDCOP also places constraints on agents. Here they live with their variables."""
    owners = {}
    for agent, (_, names) in mapping.entries().items():
        for item in [] if names.is_empty else names.items():
            if item.text() in variables:
                owners[item.raw] = agent
            elif item.raw not in constraints:
                with item.place():
                    raise unknown("variable", item.raw, variables)
    return owners


def _free_hosting(sections: Sequence[Node]) -> Iterator[tuple[str, str]]:
    for section in sections:
        for agent, (_, node) in ({} if section.is_empty else section.entries()).items():
            costs = node.entries().get("computations") if node.kind == "mapping" else None
            if costs and not costs[1].is_empty:
                yield from (
                    (agent, n) for n, (_, c) in costs[1].entries().items() if not c.number()
                )
