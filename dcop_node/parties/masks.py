"""Secure aggregation, after Bonawitz and others: a coordinator learns only the sum of some vectors.

Each party is paired with a few others. A pair agrees on a key by X25519, through the coordinator,
and both draw a mask for each message from ChaCha20. One adds it and the other takes it away, so all
masks cancel in the sum, and in nothing less.

Numbers are in fixed point modulo 2^256, as eight limbs of 32 bits, the lowest first.
"""

import json
import math
import secrets
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from dcop_node.errors import DcopError, InputError, ProtocolError
from dcop_node.parties.view import Masking
from dcop_node.protocol.messages import Card, Stake
from dcop_node.tables.table import Cells

LIMBS, _BITS, _FRACTION_BITS = 8, 32, 128
LARGEST = 2.0**110
"""Of one party's numbers, which leaves room for the sum of 100,000."""
_SIGNATURE = ec.ECDSA(hashes.SHA256())

Places = Callable[[Cells], Cells]
"""From some of a party's shared names, by their places and in a pair's order, to those
of a vector.
"""


def encoded(numbers: Cells) -> Cells:
    shifts = _FRACTION_BITS - _BITS * np.arange(LIMBS)[:, None]
    digits = np.fmod(np.floor(np.ldexp(np.abs(numbers), shifts)), 2.0**_BITS)
    return np.array((digits * np.sign(numbers)).astype(np.int64))


def carried(limbs: Cells) -> Cells:
    """Each limb from 0 to 2^32. Only then does it tell nothing but the number."""
    limbs = limbs.astype(np.int64)
    for low in range(LIMBS - 1):
        limbs[low + 1] += limbs[low] >> _BITS
    return limbs.astype(np.uint32)


def decoded(limbs: Cells) -> Cells:
    signs = np.where(carried(limbs)[-1] >> (_BITS - 1), -1, 1)
    shifts = _BITS * np.arange(LIMBS)[:, None] - _FRACTION_BITS
    return np.array(
        signs * np.ldexp(carried(limbs.astype(np.int64) * signs).astype(float), shifts).sum(0)
    )


def random_limbs(count: int) -> Cells:
    return np.frombuffer(secrets.token_bytes(4 * LIMBS * count), "<u4").reshape(LIMBS, count)


def partners(cards: Mapping[str, Card]) -> dict[str, list[str]]:
    """A ring in which parties with the same rows are neighbours: Harary's graph.

    Each gets about twice the logarithm of their number, and those that it asks for.
    """
    ring = sorted(cards, key=lambda name: (sorted(_names_in(cards[name])), name))
    linked: dict[str, set[str]] = defaultdict(set)
    for place, name in enumerate(ring):
        reach = min(max(math.ceil(math.log2(len(ring))), cards[name].least - 1), len(ring) // 2)
        near = (ring[(place + step) % len(ring)] for step in range(-reach, reach + 1))
        for other in {*near, *(each for each in cards[name].wanted if each in cards)} - {name}:
            linked[name].add(other)
            linked[other].add(name)
    return {name: sorted(linked[name]) for name in ring}


def _names_in(shared: Card | Stake) -> list[tuple[bool, str]]:
    return [(False, row) for row in shared.rows] + [(True, each) for each in shared.variables]


def _signed_text(card: Card) -> bytes:
    return json.dumps(["dcop masks", card.name, card.key, card.rows, card.variables]).encode()


class Masks:
    """One party's, for one solve."""

    def __init__(self, name: str, masking: Masking) -> None:
        self.name, self.masking, self._key = name, masking, X25519PrivateKey.generate()
        self._attempt = self._messages = 0
        self._pairs: dict[tuple[int, ...], list[tuple[bytes, np.ufunc]]] = {}
        """By the places of the names that both have: each key, and whether its masks are added."""

    def card(self, stake: Stake) -> Card:
        masking = self.masking
        wanted = sorted(masking.certificates.keys() - {self.name}) if masking.among_known else []
        wanted = secrets.SystemRandom().sample(wanted, min(len(wanted), 4 * masking.least))
        key = self._key.public_key().public_bytes_raw().hex()
        self._card = Card(self.name, key, stake.rows, stake.variables, masking.least, tuple(wanted))
        if not masking.key:  # as in a rehearsal
            return self._card
        identity = serialization.load_pem_private_key(masking.key.encode(), None)
        if not isinstance(identity, ec.EllipticCurvePrivateKey):
            raise InputError("masks need a key that `dcop identity` or `dcop split` wrote")
        return replace(
            self._card, signature=identity.sign(_signed_text(self._card), _SIGNATURE).hex()
        )

    def pair_with(self, cards: Sequence[Card]) -> None:
        """At the start, and with fresh keys after each loss. Refuses unless it would be hidden."""
        if len({self.name, *(card.name for card in cards)}) <= len(cards):
            raise ProtocolError("the coordinator gave a party's key twice")
        known = [card for card in cards if self._is_known(card)]
        self._check_hidden_among(known if self.masking.among_known else cards)
        place_of = {name: place for place, name in enumerate(_names_in(self._card))}
        self._attempt, self._messages, self._pairs = self._attempt + 1, 0, defaultdict(list)
        for card in cards:
            try:
                secret = self._key.exchange(
                    X25519PublicKey.from_public_bytes(bytes.fromhex(card.key))
                )
            except ValueError:
                raise ProtocolError(f"the key of {card.name[:80]} is malformed") from None
            use = json.dumps([*sorted([self.name, card.name]), self._attempt]).encode()
            common = sorted(place_of.keys() & _names_in(card))
            places = tuple(place_of[name] for name in common)
            key = HKDF(hashes.SHA256(), 32, None, use).derive(secret)
            self._pairs[places].append((key, np.add if self.name < card.name else np.subtract))

    def _is_known(self, card: Card) -> bool:
        if card.name not in self.masking.certificates:
            return False
        for each in x509.load_pem_x509_certificates(self.masking.certificates[card.name].encode()):
            if isinstance(key := each.public_key(), ec.EllipticCurvePublicKey):
                with suppress(InvalidSignature, ValueError):
                    key.verify(bytes.fromhex(card.signature), _signed_text(card), _SIGNATURE)
                    return True
        raise self._refusal(
            f"the key that it was given for {card.name} is not signed by {card.name}"
        )

    def _check_hidden_among(self, cards: Sequence[Card]) -> None:
        """A matrix has an entry for each two of its names, so enough others must have both."""
        least, own = self.masking.least, _names_in(self._card)
        others = "others that it knows" if self.masking.among_known else "others"
        if len(cards) + 1 < least:
            raise self._refusal(
                f"masked={least} needs {least - 1} {others}, but there are {len(cards)}"
            )
        holds = np.array(
            [[name in its for name in own] for its in (set(_names_in(c)) for c in cards)]
        )
        kinds, first = np.unique(
            holds.reshape(len(cards), -1).astype(float), axis=1, return_index=True
        )
        for pair in np.argwhere(kinds.T @ kinds + 1 < least)[:1].tolist():
            names = " and ".join(dict.fromkeys(own[first[each]][1] for each in pair))
            raise self._refusal(f"with masked={least}, too few {others} have {names}")

    def _refusal(self, reason: str) -> DcopError:
        told = f"party {self.name} refuses the run, as it would not be hidden among enough others"
        return InputError(f"party {self.name} refuses the run: {reason}").telling(told)

    def hide(self, limbs: Cells, places_in: Places | None = None) -> Cells:
        """All parties call it equally often. With no `places_in`, all have the whole vector."""
        self._messages += 1
        nonce, limbs = bytes(4) + self._messages.to_bytes(12), limbs.astype(np.int64)
        for places, pairs in self._pairs.items():
            at = places_in(np.array(places, np.intp)) if places_in else np.arange(limbs.shape[1])
            zeros, total = bytes(4 * LIMBS * len(at)), np.zeros((LIMBS, len(at)), np.int64)
            for key, combine in pairs:
                stream = Cipher(algorithms.ChaCha20(key, nonce), None).encryptor().update(zeros)
                combine(total, np.frombuffer(stream, "<u4").reshape(LIMBS, -1), total)
            limbs[:, at] += total
        return carried(limbs)
