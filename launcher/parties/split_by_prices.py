"""The files of a run by prices: each owner dials the coordinator, and has only its own model."""

import secrets
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dcop_node.errors import InputError
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.to_market import is_asked_for, owned_models
from dcop_node.model.linear import COORDINATOR, LinearModel
from dcop_node.model.problem import Problem
from dcop_node.model.sums import Sum
from dcop_node.prices.rows import as_stated
from dcop_node.wire.handshake import identity_of
from launcher.deploy.certificates import Authority
from launcher.formats import pydcop_writer, writing
from launcher.parties.node_file import FORMAT_VERSION, chosen_settings, stems_for, tls_section


def files_for_prices(
    whole: Problem | LinearModel,
    options: RunOptions,
    address: str,
    authority: Authority | None,
    form: str,
    tell: Callable[[str], None],
) -> dict[str, str]:
    """The text of each, by its name. `address` is the coordinator's."""
    if form != "yaml" or options.basic or options.links == "grpc":
        raise InputError("a run by prices has YAML node files and direct links")
    if not is_asked_for(whole, options):
        tell("the owners share only linear sums, so they go by prices, and need a coordinator")
    lead, owners = options.coordinator or COORDINATOR, dict(owned_models(whole))
    owners.setdefault(lead, Problem())
    if isinstance(whole, LinearModel) and not whole.is_shared.any():
        tell("the model has no shared rows, so it is one party's; give a .dec file, or --shared")
    common = {"version": FORMAT_VERSION, "run": secrets.token_hex(8), "links": "direct"}
    common |= chosen_settings(replace(options, algorithm="prices", coordinator=lead))
    files = {}
    for stem, (party, model) in zip(stems_for(owners), owners.items(), strict=True):
        node: dict[str, Any] = common | {"listen": {party: address if party == lead else None}}
        node["peers"] = {n: None for n in owners if n != lead} if party == lead else {lead: address}
        sections = _sections(model, lead) if isinstance(model, Problem) else {}
        if isinstance(model, LinearModel) and (model.columns or model.rows):
            from launcher.formats.linear import write  # which loads HiGHS

            files[f"{stem}.mps"] = write(model, "mps")
            is_listed = model.is_shared & np.isfinite(model.limits).any(0)  # MPS drops a free row.
            node |= {"model": f"{stem}.mps", "shared": replace(model, is_shared=is_listed).shared}
        if authority:
            node["tls"] = tls_section(authority.issue([identity_of(party)]))
        files[f"{stem}.yaml"] = pydcop_writer.dump(sections | {"node": node})
    return files


def _sections(part: Problem, lead: str) -> dict[str, Any]:
    def stated(whole: Sum) -> Sum:
        return replace(as_stated(whole), shared_with=(lead,)) if whole.shared_with else whole

    if not part.variables:
        return {}
    writing.check_writable(part, may_share=True)
    part.sums, relations = list(map(stated, part.sums)), writing.relations_with_constant(part)
    return pydcop_writer.sections(part, part.variables.values(), relations, compact=True)
