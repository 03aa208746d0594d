"""Keeps the set that has a fast projection, and prices the few smooth constraints beyond it."""

from __future__ import annotations

import itertools

import numpy as np

from pseudoopt.analysis.goal import Kind
from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import Array
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.checker.tangents import linear_fall
from pseudoopt.checker.witnesses import PricedTangent
from pseudoopt.compiler.tape import Tape
from pseudoopt.dispatch.search import Search
from pseudoopt.dispatch.starts import guesses
from pseudoopt.forms.form import Form
from pseudoopt.methods.interface import Objective, Point
from pseudoopt.methods.spectral import spectral_gda

_MAX_PRICED_ROWS = 10
_MAX_ROUNDS, _MAX_STEPS = 30, 600  # by which a cone program would have been as quick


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
        core = (
            outputs[0]
            if not self._is_ratio
            else outputs[0] / outputs[1]
            if outputs[1] > 0
            else np.nan
        )
        return float(core), outputs[-1] / self.units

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

    def gradient(self, point: Point) -> Array:
        core, rows = self.parts(point)
        weights = self.next_prices(rows) / self.units
        own = (
            (1 / point.state.outputs[1], -core / point.state.outputs[1])
            if self._is_ratio
            else (1.0,)
        )
        return point.state.gradient(*own, weights if weights.size > 1 else weights[0])


def descend_with_prices(search: Search) -> None:
    instance, incumbent = search.instance, search.incumbent
    region, curved = instance.region.linear_set(), instance.region.curved_rows()
    assert region is not None and curved is not None
    objective = AugmentedLagrangian(instance, curved)
    starts = (objective.at(region.project(guess)) for guess in guesses(search))
    if (point := next((start for start in starts if start.is_usable()), None)) is None:
        return
    search.begin("augmented-lagrangian")
    scale = abs(point.value) + linear_fall(point, region) / instance.size
    offsets = np.abs(curved.offsets())
    objective.units = np.where(
        offsets > 0, offsets, instance.at(point.x).magnitude(curved) + 1e-300
    )
    objective.stiffness, accuracy, unmet = scale, 1e-1, np.inf
    for _ in range(_MAX_ROUNDS):
        point = objective.revalued(point)
        if not point.is_usable() or objective.evaluations > _MAX_STEPS:
            break
        steps = itertools.islice(spectral_gda(point, region), _MAX_STEPS // 4)
        for count, (point, size, residual) in enumerate(steps):
            search.loop.check_limits()
            search.loop.record(point.x, objective.parts(point)[0], size, residual)
            if count % 3 == 2 and linear_fall(point, region) <= accuracy * abs(point.value):
                break
        core, rows = objective.parts(point)
        prices, allowance = objective.next_prices(rows), incumbent.allowance(core)
        is_near = rows.max() <= 0 and linear_fall(point, region) - prices @ rows <= allowance
        if is_near and incumbent.offer_point(point.x):
            own = (
                prices / objective.units * (point.state.outputs[1] if instance.goal.ratio else 1.0)
            )
            if (
                incumbent.offer(PricedTangent(point.x, core - allowance, own))
                and incumbent.is_closed()
            ):
                break
        previous, unmet = (
            unmet,
            float(np.abs(prices - objective.prices).max()) / objective.stiffness,
        )
        objective.prices = prices
        # Aim just inside the rows, at the cost of a part of the gap.
        objective.margin = min(0.3 * allowance / (prices.sum() or np.inf), 1e-3)
        objective.stiffness *= 4 if unmet > 0.15 * previous and unmet > objective.margin else 1
        change = unmet * prices.sum() / (abs(core) or 1.0)
        accuracy = max(min(0.2 * accuracy, 0.1 * change), 0.2 * allowance / (abs(core) or 1.0))
    search.hint = point.x
    search.evaluations += objective.evaluations
