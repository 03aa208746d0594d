"""Ways to write a blueprint that change its numbers and keep its truth."""

from dataclasses import dataclass, fields

import numpy as np

from tests.planted.draws import signs

LARGEST_SHIFT = 1e9
CHANCES = {
    "shift": 0.5,
    "variable_units": 0.5,
    "row_units": 0.4,
    "objective_unit": 0.4,
    "constants": 0.3,
    "caps": 0.3,
    "earlier_solves": 0.2,
    "epigraph": 0.35,
    "folded": 0.5,
    "scalars": 0.25,
    "negated": 0.3,
}


@dataclass(frozen=True)
class Disguise:
    shift: bool = False
    variable_units: bool = False
    row_units: bool = False
    objective_unit: bool = False
    constants: bool = False  # added to the objective, and to both sides of constraints
    caps: bool = False
    earlier_solves: bool = False
    epigraph: bool = False  # convex terms are bounded by variables of their own
    folded: bool = False  # shifts and units are multiplied into the data
    scalars: bool = False  # scalar variables in place of one vector
    negated: bool = False  # minimising f becomes maximising −f, and the reverse

    @classmethod
    def draw(cls, rng):
        return cls(**{name: bool(rng.random() < chance) for name, chance in CHANCES.items()})

    def __str__(self):
        return "+".join(f.name for f in fields(self) if getattr(self, f.name)) or "plain"


class Scales:
    """Draws units and shifts that double precision can carry without harm to the truth."""

    def __init__(self, rng, disguise, blueprint):
        self._rng, self._disguise, self._is_at_zero = rng, disguise, blueprint.truth.value == 0
        # Powers of two keep folded data exact, and an optimum at zero on a representable point.
        must_be_exact = disguise.folded or self._is_at_zero or blueprint.is_brittle
        self._is_binary = must_be_exact or rng.random() < 0.3
        # A shift of k units blurs a coordinate by k·1e-16, and zero is judged to 1e-7.
        self._most_units_away = 1e6 if self._is_at_zero else 1e9 if self._is_binary else 1e8

    def _unit(self, is_wanted):
        if not is_wanted:
            return 1.0
        if self._is_binary:
            return 2.0 ** int(self._rng.integers(-20, 21))
        return 10.0 ** int(self._rng.integers(-6, 7))

    def row_unit(self):
        return self._unit(self._disguise.row_units)

    def objective_unit(self):
        """At most 1 for an optimum at zero, whose tolerance is absolute."""
        unit = self._unit(self._disguise.objective_unit)
        return min(unit, 1 / unit) if self._is_at_zero else unit

    def axes(self, count):
        """The shifts and units of `count` coordinates: the same for all, or each its own."""
        if self._rng.random() < 0.3:
            return np.array([self._axis()] * count).T
        return np.array([self._axis() for _ in range(count)]).T

    def _axis(self):
        unit = self._unit(self._disguise.variable_units)
        if not self._disguise.shift:
            return 0.0, unit
        farthest = min(self._most_units_away, LARGEST_SHIFT / unit)
        units_away = np.floor(farthest ** min(1.0, self._rng.uniform(0.2, 1.2)))
        return signs(self._rng) * units_away * unit, unit
