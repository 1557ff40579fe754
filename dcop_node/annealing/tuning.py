"""The numbers that steer annealing. Each mechanism has a value that switches it off.

A *gap* is how much more a node's second-best value costs than its best. Temperatures are multiples
of a *large* gap, which nine in ten fall short of, and of a *small* one, which a quarter do.
`benchmarks/mechanisms.py` measures what each mechanism is worth.
"""

from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Tuning:
    # Temperatures
    hot: float = 0.4
    """The first temperature of a schedule, in large gaps."""
    cold: float = 0.3
    """The last, in small gaps."""
    hot_with_constraints: float = 0.18
    cold_with_constraints: float = 0.035
    """Changing weights and late totals stir a search at any temperature, so it can be colder."""
    quench: float = 30
    """The last step of a schedule is so many times colder still. 1 switches it off."""
    common_gap: float = 0.07
    """Where this share of the gaps is smaller still, it ends colder. Over 1 switches that off."""

    # Schedules
    steps: int = 32
    """Of a schedule. The copies are resampled at each."""
    most_settling: int = 12
    """The first copies settle for up to so many rounds, until one is feasible. A schedule finds
    one only near its end, which a short limit may not reach. 0 switches it off."""
    growth: float = 3
    """Each schedule has so many times the effort of the one before."""
    room_for_another: float = 8
    """A schedule is the last unless so many times its effort is left."""
    sweeps_per_node: float = 6
    least_sweeps: float = 200
    """A copy settles in this many sweeps, and that many for each node. Only then do more pay."""
    most_copies: int = 256
    resamples: bool = True
    """Good copies replace poor ones."""
    starts_at_the_ends: bool = True
    """Two copies start from all first and all last values, which many models allow."""

    # Several owners
    caution: float = 0.5
    """An owner sits out this share of its moves, times the share of its edges that lead to others.
    Neighbours who always moved at once could chase each other for ever. 0 switches it off."""
    caution_in_sums: float = 0.8
    """It moves once in 1 + this many rounds for each other owner of its sums. 0 switches it off."""
    restraint: float = 0.85
    """Owners who see one late total all correct the same miss of its target. So over a schedule
    they give up this share of their moves. 0 switches it off."""
    most_sweeps: int = 10
    """In one round, while a team would otherwise wait for totals. Across a border, or in a shared
    equation, more sweeps would only fit stale values better. 1 switches it off."""
    overlaps: bool = True
    """On a slow link a team works on one population while the values of another are under way."""
    scarcity: float = 3
    """That makes a round longer. So teams of many nodes keep one population if settling would take
    this many times the time limit, unless there are constraints. inf switches it off."""
    many_nodes: int = 100
    """In the average team, for that rule."""

    # Blocks
    block_share: float = 0.3
    """Of the sweeps' time, if there are constraints. 0 switches block moves off."""
    block_temperature: float = 0.3
    """As a share of the sweeps'."""
    block_strictness: float = 3
    """Times the penalty weights. A block need not break a constraint on its way to mending it."""
    block_nodes: tuple[int, int] = (16, 300)
    """The fewest that a slow link cuts a block to, and the most."""

    # Penalty weights
    rise: float = 0.12
    """The share by which a table's weight rises in a round if all copies break it. 0 switches the
    adaptation off."""
    tolerance: tuple[float, float] = (0.13, 0.006)
    """The share of the copies that may break a table, at the start and at the end."""
    few_broken: float = 3
    """That share is at least what lets a copy break so many constraints in all."""
    quench_rise: float = 0.3
    """In the quench, every weight rises by this share in each round, or more if it is broken."""
    floor: float = 0.3
    """The least weight, in temperatures."""

    # Limits on sums
    first_sum_weight: float = 0.3
    """For a typical move beyond the limit, in large gaps."""
    sum_rise: float = 0.8
    """As `rise`, for one owner's sum, once divided by the square root of the schedule's rounds.
    0 switches it off."""
    sum_tolerance: tuple[float, float] = (0.3, 0)
    multiplier_step: float = 0.2
    """The share of the way to its next value that a multiplier goes. 0 switches them off."""
    margin: float = 0.7
    """Multipliers aim inside a limit by this share of the copies' spread beyond it. Aiming at the
    limit itself, half of them would break it. 0 switches it off."""
    usual_sum_weight: float = 10
    """In temperatures."""
    pull: tuple[float, float] = (0.005, 0.5)
    """How fast a higher weight is drawn back to that, for one owner's sum and for a shared one. Two
    owners may take the same room at once, whatever the weight. 0 switches it off."""
    pull_until: float = 0.94
    """As a share of a schedule."""

    def __post_init__(self) -> None:
        for name, value in ((each.name, getattr(self, each.name)) for each in fields(self)):
            if min(value if isinstance(value, tuple) else [value]) < 0:
                raise ValueError(f"annealing's {name} cannot be negative")
        if min(self.hot, self.cold, self.quench, self.steps, self.growth, self.most_sweeps) == 0:
            raise ValueError("annealing's temperatures, steps, growth and sweeps must be positive")


TUNING = Tuning()
