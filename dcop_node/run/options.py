"""What a user can choose about how the nodes solve, wherever they run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypedDict

from dcop_node.errors import InputError
from dcop_node.model.settings import Settings
from dcop_node.run.option_types import check_types
from dcop_node.run.registry import find_algorithm
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.units import is_within, parse_bytes, whole_number


class MethodArguments(TypedDict, total=False):
    """Each is the command-line option of the same name."""

    params: Mapping[str, object] | None
    tree: str | None
    neighbours_only: bool
    max_memory: int | str | None
    seed: int
    insist: bool
    goods_per_message: int
    time_limit: float | None
    gap: float | None
    rounds: int | None
    explain: bool
    merge_tied: bool
    basic: bool
    coordinator: str | None
    as_one: bool


@dataclass(frozen=True, kw_only=True)
class Method:
    algorithm: str | Algorithm = "auto"
    params: Mapping[str, object] | None = None
    tree: str | None = None
    neighbours_only: bool = False
    max_memory: float | str | None = None
    seed: int = 0
    insist: bool = False
    goods_per_message: int = 1
    time_limit: float | None = None
    gap: float | None = None
    rounds: int | None = None
    explain: bool = False
    merge_tied: bool = False
    delay: float | None = None
    basic: bool = False
    coordinator: str | None = None
    as_one: bool = False
    plan_only: bool = False

    def __post_init__(self) -> None:
        check_types(self)
        if self.time_limit is not None and not is_within(self.time_limit, 1e-9, 1e12):
            raise InputError(f"the time limit must be a positive number, not {self.time_limit!r}")
        if self.gap is not None and not is_within(self.gap, 0, 1e12):
            raise InputError(f"the gap must be a percentage of 0 or more, not {self.gap!r}")
        if self.delay is not None and not is_within(self.delay, 0, 3600):
            raise InputError(f"the delay must be from 0 to 3600 seconds, not {self.delay!r}")
        self.declared.checked(self.settings(1))

    @property
    def declared(self) -> Algorithm:
        chosen = self.algorithm
        return find_algorithm(chosen) if isinstance(chosen, str) else chosen

    def settings(self, default_memory: int) -> Settings:
        algorithm = self.declared
        return Settings(
            algorithm=algorithm.name,
            tree=self.tree or "",
            neighbours_only=bool(self.neighbours_only),
            seed=self.seed,
            # A named algorithm stays the paper's own, unless the user asks for a budget.
            slicing=algorithm.slices or self.max_memory is not None or bool(self.insist),
            insist=bool(self.insist),
            plan_only=self.plan_only,
            basic=self.basic,
            coordinator=self.coordinator or "",
            max_memory=default_memory if self.max_memory is None else parse_bytes(self.max_memory),
            goods_per_message=self.goods_per_message,
            explain=bool(self.explain),
            merge_tied=bool(self.merge_tied),
            delay=float(self.delay or 0),
            joins_owners=self.rounds is not None and not self.plan_only,
            params=algorithm.encoded(self.params or {}),
            time_limit=self.time_limit and float(self.time_limit),
            gap=None if self.gap is None else float(self.gap),
            rounds=None if self.rounds is None else whole_number("rounds", self.rounds, 1, 2**62),
        )
