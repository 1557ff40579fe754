"""What two nodes must agree on before they talk, and how a difference is put into words."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import partial
from itertools import zip_longest

from dcop_node.model.settings import Settings

PROTOCOL_VERSION = 1
SENSE = "the sense of the objective"
_EACH_NODES_OWN = (
    "max_memory",
    "goods_per_message",
    "trace",
    "constant",
    "between_parties",
    "delay",
    "joins_owners",
    "has_fallback",
)


@dataclass(frozen=True)
class Terms:
    sense: str
    sender_values: tuple[str, ...]
    receiver_values: tuple[str, ...]
    constraints_digest: str


@dataclass(frozen=True)
class Peer:
    """What is known of the other end of a link before it answers."""

    address: str
    """Empty for a party that cannot be called."""
    identity: str = ""
    """The name in its certificate, if that is not the one derived from its variable."""
    terms: Terms | None = None
    certificate: str = ""
    """If given, only the certificates in this text are trusted for it."""


@dataclass(frozen=True)
class Hello:
    version: int
    run: str
    sender: str
    receiver: str
    incarnation: str
    received: int
    settings: Settings
    terms: Terms | None
    epoch: int = 0


@dataclass(frozen=True)
class Begin:
    settings: Settings
    facts: Mapping[str, str]
    number: int = 0
    heartbeat: float = 0
    step: int | None = None
    seconds_left: float | None = None

    @property
    def shares_something(self) -> bool:
        return any(subject != SENSE for subject in self.facts)


def identity_of(variable: str, salt: str = "") -> str:
    """The DNS name in a node's certificate. Variables may be called anything; DNS names not."""
    return f"{hashlib.sha256((salt + variable).encode()).hexdigest()[:32]}.node.dcop"


def _differ(us: str, them: str, subject: str, mine: object, other: object) -> str:
    return f"{us} and {them} disagree about {subject}: {us} has {mine}, and {them} has {other}"


def _other_setting(ours: Settings, theirs: Settings) -> tuple[str, str, str] | None:
    agreed = [field.name for field in fields(Settings) if field.name not in _EACH_NODES_OWN]
    if ours.coordinator or theirs.coordinator:
        agreed = ["coordinator"]
    for name in ["algorithm", "basic"] if ours.basic or theirs.basic else agreed:
        if (mine := getattr(ours, name)) != (other := getattr(theirs, name)):
            return f"the {name.replace('_', '-')} setting", repr(mine), repr(other)
    return None


def difference_between(us: str, them: str, ours: Begin, theirs: Begin) -> str | None:
    """Of two parties on a direct link."""
    if setting := _other_setting(ours.settings, theirs.settings):
        return _differ(us, them, *setting)
    if ours.step != theirs.step:
        return _differ(us, them, "the step", ours.step, theirs.step)
    subjects = [
        *(s for s in ours.facts if s in theirs.facts),
        *sorted(ours.facts.keys() ^ theirs.facts.keys()),
    ]
    for subject in subjects if theirs.facts else ():  # A simple node may give none.
        mine, other = (each.facts.get(subject, "none") for each in (ours, theirs))
        if mine != other:
            return _differ(us, them, subject[:200], mine, other[:300])
    return None


def disagreement(ours: Hello, theirs: Hello) -> str | None:
    differ = partial(_differ, ours.sender, theirs.sender)
    if ours.version != theirs.version:
        return differ("the protocol version", ours.version, theirs.version)
    if setting := _other_setting(ours.settings, theirs.settings):
        return differ(*setting)
    if ours.terms is None or theirs.terms is None:
        return None
    if ours.terms.sense != theirs.terms.sense:
        return differ(SENSE, ours.terms.sense, theirs.terms.sense)
    for variable, my_values, other_values in (
        (ours.sender, ours.terms.sender_values, theirs.terms.receiver_values),
        (theirs.sender, ours.terms.receiver_values, theirs.terms.sender_values),
    ):
        pairs = zip_longest(my_values, other_values, fillvalue="nothing")
        for position, (mine, other) in enumerate(pairs, 1):
            if mine != other:
                return differ(f"value {position} in the domain of {variable}", mine, other)
    digests = {ours.terms.constraints_digest, theirs.terms.constraints_digest}
    if len(digests) == 2 and "" not in digests:
        return (
            f"{ours.sender} and {theirs.sender} disagree about the constraints between them; "
            "both files must give each shared constraint, with the same costs"
        )
    return None
