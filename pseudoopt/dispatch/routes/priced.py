"""Keeps the set that has a fast projection, and prices the few smooth constraints beyond it."""

from __future__ import annotations

import itertools

import numpy as np

from pseudoopt.analysis.goal import Kind
from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import Array, Numeric, dense, largest
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.checker.tangents import linear_fall
from pseudoopt.checker.witnesses import PricedTangent
from pseudoopt.compiler.tape import Tape
from pseudoopt.dispatch.search import Search
from pseudoopt.dispatch.starts import guesses
from pseudoopt.forms.form import Form
from pseudoopt.methods.interface import Objective, Point
from pseudoopt.methods.quadratic_program import pivot_to_minimum
from pseudoopt.methods.spectral import spectral_gda
from pseudoopt.sets.convex_set import ConvexSet
from pseudoopt.sets.polyhedron import Polyhedron

_MAX_PRICED_ROWS = 10
_MAX_ROUNDS, _MAX_STEPS = 30, 600  # by which a cone program would have been as quick
_NEWTON_UP_TO, _NEWTON_ROUNDS, _MAX_NEWTON_STEPS = 250, (0, 2, 5), 8


def can_price(instance: Instance) -> bool:
    goal, curved = instance.goal, instance.region.curved_rows()
    if goal.kind not in (Kind.CONVEX, Kind.RATIO) or goal.smoothness > Smoothness.POINTED:
        return False
    if (
        curved is None
        or curved.size > _MAX_PRICED_ROWS
        or instance.facts.smoothness(curved) > Smoothness.POINTED
    ):
        return False
    return instance.region.linear_set() is not None and instance.is_bounded


class AugmentedLagrangian(Objective):
    """The core plus Hestenes, Powell and Rockafellar's penalty on rows that are scaled to 1."""

    def __init__(self, instance: Instance, rows: Form) -> None:
        parts = instance.goal.parts()
        self._tape, self._is_ratio = Tape(instance.graph.unknowns, [*parts, rows]), len(parts) == 2
        self.prices, self.stiffness = np.zeros(rows.size), 0.0
        self.units, self.margin = np.ones(rows.size), 0.0

    def parts(self, point: Point) -> tuple[float, Array]:
        """The core's value, and the scaled rows."""
        outputs = point.state.outputs
        denominator = outputs[1] if self._is_ratio else 1.0
        core = float(outputs[0] / denominator) if denominator > 0 else np.nan
        return core, outputs[-1] / self.units

    def next_prices(self, rows: Array) -> Array:
        return np.maximum(self.prices + self.stiffness * (rows + self.margin), 0.0)

    def at(self, x: Array) -> Point:
        self.evaluations += 1
        return self.revalued(Point(x, 0.0, self, self._tape.run(x)))

    def revalued(self, old: Point) -> Point:
        core, rows = self.parts(old)
        prices = self.next_prices(rows)
        penalty = float((prices - self.prices) @ (prices + self.prices)) / (
            2 * self.stiffness or 1.0
        )
        return Point(old.x, core + penalty, self, old.state)

    def _weights(self, point: Point, prices: Array, own: float = 1.0) -> tuple[Numeric, ...]:
        """Those of the tape's outputs in own·core + prices·rows."""
        weights = prices / self.units if prices.size > 1 else prices[0] / self.units[0]
        if not self._is_ratio:
            return own, weights
        top, bottom = point.state.outputs[:2]
        return own / bottom, -own * top / bottom**2, weights

    def gradient(self, point: Point) -> Array:
        return self.slope(point, self.next_prices(self.parts(point)[1]))

    def slope(self, point: Point, prices: Array) -> Array:
        """The gradient of the plain Lagrangian."""
        return point.state.gradient(*self._weights(point, prices))

    def newton_step(
        self, point: Point, prices: Array, shape: Polyhedron
    ) -> tuple[Array, Array] | None:
        """The next point and prices, by one step of sequential quadratic programming."""
        x, run, rows = point.x, point.state, self.parts(point)[1]
        hessian = run.hessian(*self._weights(point, prices))(np.eye(x.size))
        slopes = [run.gradient(*self._weights(point, unit, 0.0)) for unit in np.eye(rows.size)]
        moves = Polyhedron(
            shape.lower - x,
            shape.upper - x,
            np.vstack([*slopes, dense(shape.rows)]),
            np.append(-rows - self.margin, shape.limits - shape.rows @ x),
            np.append(np.zeros(rows.size, dtype=bool), shape.is_equality),
        )
        gradient = self.slope(point, 0 * prices)
        solved = pivot_to_minimum((hessian + hessian.T) / 2, gradient, moves)
        if solved is None:
            return None
        return np.clip(x + solved[0], shape.lower, shape.upper), solved[1][: rows.size]


def descend_with_prices(search: Search) -> None:
    instance, incumbent = search.instance, search.incumbent
    region, curved = instance.region.linear_set(), instance.region.curved_rows()
    assert region is not None and curved is not None
    objective = AugmentedLagrangian(instance, curved)
    starts = (objective.at(region.project(guess)) for guess in guesses(search))
    if (point := next((start for start in starts if start.is_usable()), None)) is None:
        return
    search.begin("augmented-lagrangian")
    offsets = np.abs(curved.offsets())
    objective.units = np.where(
        offsets > 0, offsets, instance.at(point.x).magnitude(curved) + 1e-300
    )
    objective.stiffness = abs(point.value) + linear_fall(point, region) / instance.size
    accuracy, unmet = 1e-1, np.inf
    if np.shape(kept := search.kept.get(AugmentedLagrangian, ())) == offsets.shape:
        objective.prices, accuracy = kept * objective.units, 1e-2
    for count in range(_MAX_ROUNDS):
        point = objective.revalued(point)
        if not point.is_usable() or objective.evaluations > _MAX_STEPS:
            break
        point = _descended(search, objective, point, region, accuracy)
        core, rows = objective.parts(point)
        prices, allowance = objective.next_prices(rows), incumbent.allowance(core)
        if _closes(search, objective, point, prices, region):
            break
        previous = unmet
        unmet = float(np.abs(prices - objective.prices).max()) / objective.stiffness
        objective.prices = prices
        # Aim just inside the rows, at the cost of a part of the gap.
        objective.margin = min(0.3 * allowance / (prices.sum() or np.inf), 1e-3)
        is_small = instance.size <= _NEWTON_UP_TO and count in _NEWTON_ROUNDS
        if is_small and _closes_by_newton(search, objective, point, region):
            break
        objective.stiffness *= 4 if unmet > 0.15 * previous and unmet > objective.margin else 1
        change = unmet * prices.sum() / (abs(core) or 1.0)
        accuracy = max(min(0.2 * accuracy, 0.1 * change), 0.2 * allowance / (abs(core) or 1.0))
    search.hint = point.x
    if incumbent.is_closed():
        search.kept[AugmentedLagrangian] = objective.prices / objective.units
    search.evaluations += objective.evaluations


def _descended(
    search: Search, objective: AugmentedLagrangian, point: Point, region: ConvexSet, accuracy: float
) -> Point:
    steps = itertools.islice(spectral_gda(point, region), _MAX_STEPS // 4)
    for count, (point, size, residual) in enumerate(steps):
        search.loop.check_limits()
        search.loop.record(point.x, objective.parts(point)[0], size, residual)
        if count % 3 == 2 and linear_fall(point, region) <= accuracy * abs(point.value):
            break
    return point


def _closes(
    search: Search, objective: AugmentedLagrangian, point: Point, prices: Array, region: ConvexSet
) -> bool:
    incumbent, (core, rows) = search.incumbent, objective.parts(point)
    allowance, slope = incumbent.allowance(core), objective.slope(point, prices)
    fall = float(slope @ point.x) + region.support(-slope, point.x) - prices @ rows
    if not (rows.max() <= 0 and fall <= allowance and incumbent.offer_point(point.x)):
        return False
    denominator = point.state.outputs[1] if search.instance.goal.ratio else 1.0
    witness = PricedTangent(point.x, core - allowance, prices / objective.units * denominator)
    return incumbent.offer(witness) and incumbent.is_closed()


def _closes_by_newton(
    search: Search, objective: AugmentedLagrangian, point: Point, region: ConvexSet
) -> bool:
    prices, shape = objective.prices, search.instance.region.polyhedron()
    for _ in range(_MAX_NEWTON_STEPS):
        search.loop.check_limits()
        if (step := objective.newton_step(point, prices, shape)) is None:
            return False
        move, point, prices = largest(step[0] - point.x), objective.at(step[0]), step[1]
        if not point.is_usable():
            return False
        core = objective.parts(point)[0]
        search.loop.record(point.x, core, 1.0, move)
        objective.margin = min(
            0.1 * search.incumbent.allowance(core) / (prices.sum() or np.inf), 1e-3
        )
        if _closes(search, objective, point, prices, region):
            objective.prices = prices
            return True
    return False
