"""The files of parties with their own models. Each has only its own, and its peers' addresses."""

import json
import secrets
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dcop_node.errors import InputError
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.own_models import Parties
from dcop_node.model.linear import LinearModel
from dcop_node.model.problem import Problem
from dcop_node.model.rows import as_stated
from dcop_node.model.sums import Sum
from dcop_node.wire.handshake import identity_of
from launcher.deploy.certificates import Authority
from launcher.formats import pydcop_writer, writing
from launcher.parties.node_file import (
    FORMAT_VERSION,
    VERSION_WITH_PARTIES,
    chosen_settings,
    stems_for,
    tls_section,
)


def files_of_parties(
    parties: Parties,
    options: RunOptions,
    addresses: Mapping[str, str],
    authority: Authority | None,
    form: str,
    tell: Callable[[str], None],
) -> dict[str, str]:
    """The text of each, by its name. A party with no address only dials."""
    whole, name, lead = parties.whole, parties.algorithm.name, parties.first.settings.coordinator
    if options.links == "grpc" or (form == "json" and isinstance(whole, Problem)):
        raise InputError(f"{name} needs direct links, and YAML for a Problem's shared sums")
    if isinstance(whole, Problem) and options.algorithm == "auto" and not options.coordinator:
        tell(f"the owners share only linear sums, so they go by {name}, and need a coordinator")
    if isinstance(whole, LinearModel) and not whole.is_shared.any() and whole.blocks is None:
        tell("the model has no shared rows, so it is one party's; give a .dec file, or --shared")
    models = [view.model for view in parties.views.values()]
    is_new = not parties.algorithm.needs_coordinator or any(
        getattr(m, "linking", ()) for m in models
    )
    common: dict[str, Any] = {"version": FORMAT_VERSION if is_new else VERSION_WITH_PARTIES}
    common |= {"run": secrets.token_hex(8), "links": "direct"}
    common |= chosen_settings(replace(options, algorithm=name, coordinator=lead or None))
    files = {}
    for stem, (party, view) in zip(stems_for(parties.views), parties.views.items(), strict=True):
        node: dict[str, Any] = common | {"listen": {party: addresses.get(party)}}
        node["peers"] = {peer: addresses.get(peer) for peer in view.neighbours}
        if isinstance(model := view.model, LinearModel):
            from launcher.formats.linear import write  # which loads HiGHS

            files[f"{stem}.mps"] = write(model, "mps")
            is_listed = model.is_shared & np.isfinite(model.limits).any(0)  # MPS drops a free row.
            node |= {"model": f"{stem}.mps", "shared": replace(model, is_shared=is_listed).shared}
            node |= {"shared_variables": list(model.linking)} if model.linking else {}
        if authority:
            node["tls"] = tls_section(authority.issue([identity_of(party)]))
        content = (_sections(model, lead) if isinstance(model, Problem) else {}) | {"node": node}
        as_json = json.dumps(content, indent=1, ensure_ascii=False) + "\n" if form == "json" else ""
        files[f"{stem}.{form}"] = as_json or pydcop_writer.dump(content)
    return files


def _sections(part: Problem, lead: str) -> dict[str, Any]:
    def stated(whole: Sum) -> Sum:
        return replace(as_stated(whole), shared_with=(lead,)) if whole.shared_with else whole

    if not part.variables:
        return {}
    writing.check_writable(part, may_share=True)
    part.sums, relations = list(map(stated, part.sums)), writing.relations_with_constant(part)
    return pydcop_writer.sections(part, part.variables.values(), relations, compact=True)
