"""What two parties must agree on, in forms that tell nothing but whether they do."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from itertools import combinations

from dcop_node.model.labels import as_text
from dcop_node.model.problem import Problem
from dcop_node.model.sums import Part, Sum, labelled, variables_of
from dcop_node.tables.blocks import in_name_order
from dcop_node.tables.table import Table
from dcop_node.wire.handshake import SENSE, Terms

_LONGEST_SHOWN = 200  # characters


class Agreements:
    def __init__(
        self, problem: Problem, server_of: Callable[[str], str], own: Collection[str]
    ) -> None:
        self._problem, self._server_of = problem, server_of
        self._digests: dict[tuple[str, str], list[bytes]] = defaultdict(list)
        """For one of its own variables, and a neighbour with another server."""
        for pair, digest in (*self._of_relations(), *_of_sums(problem)):
            for mine, other in pair, pair[::-1]:
                if mine in own and server_of(mine) != server_of(other):
                    self._digests[mine, other].append(digest)

    def _of_relations(self) -> Iterator[tuple[tuple[str, str], bytes]]:
        for relation in self._problem.relations:
            if len(set(map(self._server_of, relation.scope))) > 1:
                digest = _digest(relation.table)
                yield from ((pair, digest) for pair in combinations(relation.scope, 2))

    def _values(self, name: str) -> tuple[str, ...]:
        domain = self._problem.variables[name].values
        return tuple(json.dumps(value, ensure_ascii=False, default=repr) for value in domain)

    def _shared(self, mine: str, other: str) -> str:
        return hashlib.sha256(b"".join(sorted(self._digests[mine, other]))).hexdigest()

    def terms(self, mine: str, other: str) -> Terms:
        """For a link between two variables."""
        return Terms(
            self._problem.sense, self._values(mine), self._values(other), self._shared(mine, other)
        )

    def _texts(self, name: str) -> tuple[str, ...]:
        return tuple(map(as_text, self._problem.variables[name].values))

    def facts(self, party: str, is_basic: bool) -> dict[str, str]:
        """For a link between two parties. The basic subset has domains as JSON writes them."""
        texts = self._values if is_basic else self._texts
        pairs = [pair for pair in self._digests if self._server_of(pair[1]) == party]
        facts: dict[str, str] = {SENSE: self._problem.sense}
        if sums := [each for each in self._problem.sums if party in each.shared_with]:
            facts["the sums that they share"] = _brief(", ".join(sorted(s.name for s in sums)))
        for each in sums:
            facts[f"the parties of the sum {each.name}"] = _brief(", ".join(each.shared_with))
        for name in sorted({name for pair in pairs for name in pair}):
            facts[f"the owner of {name}"] = self._server_of(name)
            facts[f"the domain of {name}"] = _brief(f"[{', '.join(texts(name))}]")
        for pair in pairs:
            subject = f"the constraints on {' and '.join(sorted(pair))}"
            facts[subject] = f"some with the digest {self._shared(*pair)[:16]}"
        return facts


def _brief(text: str) -> str:
    if len(text) <= _LONGEST_SHOWN:
        return text
    return f"{text[:40]}... with the digest {hashlib.sha256(text.encode()).hexdigest()[:16]}"


def _digest(table: Table) -> bytes:
    """The same however the scope is ordered, and whether it was listed or computed."""
    order, costs = sorted(table.variables), in_name_order(table).costs()
    return hashlib.sha256(json.dumps([order, [cost + 0 for cost in costs]]).encode()).digest()


def _rule_of(entry: Sum) -> list[object]:
    costs = [int(cost) if cost % 1 == 0 else cost for cost in entry.costs]
    square = [] if entry.target is None else [float(entry.target), entry.divisor]
    return [entry.starts, costs, *square]


def _of_sums(problem: Problem) -> Iterator[tuple[tuple[str, str], bytes]]:
    """For each two variables that a sum makes neighbours: all that both must know of it."""
    for label, each in labelled(problem.sums).items():
        together: dict[tuple[str, str], list[Table]] = defaultdict(list)
        together |= {(min(pair), max(pair)): [] for pair in each.neighbours_in_line}
        for term in each.terms:
            for pair in combinations(sorted(variables_of(term)), 2):
                together[pair].append(term)
        rules = (part for entry in each.per_entry for part in _rule_of(entry))
        common = hashlib.sha256(json.dumps([label, *rules]).encode())
        if not isinstance(each, Part):
            common.update(b"".join(map(_digest, each.terms)))
        for (a, b), terms in together.items():
            digest = common.copy()
            places = [] if each.shared_with else [each.places[a], each.places[b]]
            digest.update(json.dumps(places).encode())
            digest.update(b"".join(sorted(map(_digest, terms))))
            yield (a, b), digest.digest()
