"""From a seed to a disguised problem and its truth."""

from dataclasses import dataclass

import numpy as np

import pseudoopt as po
from tests.planted.blueprint import Affine, Truth
from tests.planted.disguises import Disguise, Scales
from tests.planted.draws import pick, quarters, signs
from tests.planted.families import FAMILIES, SHARES
from tests.planted.frame import Frame


@dataclass(frozen=True)
class Written:
    """A constraint, its unit, and the multiplier that it has in natural units, if known."""

    constraint: po.Constraint
    unit: float
    price: float | None


class Case:
    """The model of a seed. `disguise` replaces the seed's own, and leaves its blueprint alone."""

    def __init__(self, seed, disguise=None):
        planting, self._rng = np.random.default_rng(seed).spawn(2)
        self.seed = seed
        self.family = str(planting.choice(list(SHARES), p=list(SHARES.values())))
        kind = pick(planting, *FAMILIES[self.family])
        self.kind, self.blueprint = kind.__name__, kind(planting)
        drawn = Disguise.draw(self._rng)
        self.disguise = disguise or drawn
        self._scales = Scales(self._rng, self.disguise, self.blueprint)
        self.frame = Frame(self._rng, self.blueprint, self.disguise, self._scales)
        self.maximize = self.blueprint.maximize != self.disguise.negated
        self.objective_unit = self._scales.objective_unit()
        objective, self.truth = self._objective()
        self.written = [self._write(requirement) for requirement in self.blueprint.requirements]
        self.written += [self._write(requirement) for requirement, *_ in self.frame.epigraphs]
        constraints = [written.constraint for written in self.written] + self.frame.caps()
        self.problem = po.Problem(objective, constraints)
        rounds = self._rng.integers(1, 3) if self.disguise.earlier_solves else 0
        self.earlier_values = [self._other_values() for _ in range(rounds)]

    def _objective(self):
        expression, truth = self.blueprint.objective(self.frame), self.blueprint.truth
        value = truth.value or 0.0
        if self.disguise.constants:
            # With the optimum's own sign, since cancelling would magnify its rounding.
            side = np.sign(value) or signs(self._rng)
            constant = float(side * 10.0 ** self._rng.integers(1, 10))
            expression, value = expression + constant, value + constant
        factor = -self.objective_unit if self.disguise.negated else self.objective_unit
        expression = expression if factor == 1 else factor * expression
        objective = (po.Maximize if self.maximize else po.Minimize)(expression)
        return objective, Truth(truth.status, None if truth.value is None else factor * value)

    def _write(self, requirement):
        rng, unit = self._rng, self._scales.row_unit()
        if self.disguise.folded and isinstance(requirement.left, Affine):
            row = self.frame.folded(requirement.left)
            left, limit = self.frame.linear(unit * row.slope), requirement.limit - row.offset
        else:
            left, limit = requirement.left(self.frame), requirement.limit
            left = left if unit == 1 else unit * left
        if self.disguise.constants and rng.random() < 0.5:
            constant = signs(rng) * 10.0 ** rng.integers(1, 5)
            left, limit = left + unit * constant, limit + constant
        right = unit * limit
        if self.disguise.earlier_solves and rng.random() < 0.6:
            right = right + unit * self.frame.parameter(0.0)
        constraint = left == right if requirement.is_equality else left <= right
        return Written(constraint, unit, requirement.price)

    def _other_values(self):
        return [value + quarters(self._rng, -3, 3) for _, value in self.frame.parameters]

    def settings(self):
        """Set the parameters for each solve in turn. The truth is that of the last."""
        true_values = [value for _, value in self.frame.parameters]
        for values in (*self.earlier_values, true_values):
            for (parameter, _), value in zip(self.frame.parameters, values, strict=True):
                parameter.value = value
            yield values

    def violation(self):
        """The worst violation at the variables' values, in natural units, relative to the point."""
        z = self.frame.position()
        if z is None:
            return np.inf
        excesses = [np.max(w.constraint.violation()) / w.unit for w in self.written]
        excesses += [bound - z[entry] for entry, bound in self.blueprint.lower.items()]
        excesses += [z[entry] - bound for entry, bound in self.blueprint.upper.items()]
        return float(np.max([0.0, *excesses]) / max(1.0, np.abs(z).max()))

    def price_error(self):
        """The worst error among the duals that are both reported and known, in natural units."""
        if self.disguise.constants:  # a large constant lets an optimal point lie far off
            return 0.0
        known = [(w, w.constraint.dual_value) for w in self.written if w.price is not None]
        errors = [
            abs(dual * w.unit / self.objective_unit - w.price)
            for w, dual in known
            if dual is not None
        ]
        return float(np.max([0.0, *errors]))

    def __str__(self):
        return f"{self.family}/{self.kind} [{self.disguise}]"
