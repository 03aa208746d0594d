"""Whether a point is feasible, and what the objective is there."""

from __future__ import annotations

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pseudoopt import tolerances
from pseudoopt.analysis.goal import Kind
from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.ratios import pole_of
from pseudoopt.analysis.region import Requirement
from pseudoopt.arrays import EPS, Array, largest
from pseudoopt.compiler.convex import Condition
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.forms.form import Form, nodes_of

_NEAR = 1e3  # no point this small is blurred
_LARGEST_LOGARITHM = 700.0  # of a number that a float holds


class Fit(enum.IntEnum):
    """How well a point meets some constraints."""

    OUTSIDE = 0
    BLURRED = 1  # so far out that rounding hides whether they hold
    TOLERATED = 2
    EXACT = 3  # but for rounding


class CheckedPoint(NamedTuple):
    """A point that meets the proved constraints, and at which the objective is defined."""

    x: Array
    value: float  # of the objective as written, to be minimised
    core: float  # NaN outside the core's own domain, which can be smaller
    fit: Fit
    meets_all: bool  # the unproved constraints too
    doubt: float = 0.0  # the value's rounding, from entries so far out that they are blurred


def checked_point(instance: Instance, x: Array) -> CheckedPoint | None:
    """The point is first put within the variables' own bounds, on numbers that a user can hold."""
    region = instance.region
    if np.shape(x) != (instance.size,) or not np.isfinite(x).all():
        return None
    if instance.coordinates is not None:
        x = instance.from_user(instance.to_user(x))
    elif instance.as_written is not None:
        x = np.clip(x, -_LARGEST_LOGARITHM, _LARGEST_LOGARITHM)
    if np.count_nonzero((x < region.own_bounds.lo) | (x > region.own_bounds.hi)):
        x = np.clip(x, *region.own_bounds)
    here = instance.at(x)
    value = here.scalar(instance.objective)
    if not math.isfinite(value) or not (proved := fit(instance, x, region.requirements_proved)):
        return None
    others = fit(instance, x, region.unproved) if region.unproved else proved
    if _is_beside_pole(instance, here):
        proved = Fit.BLURRED
    core = value if instance.goal.core is instance.objective else core_value(instance, x)
    doubt = _doubt(instance, here) if _is_far(instance, x) else 0.0
    return CheckedPoint(x, value, core, min(proved, others or proved), bool(others), doubt)


def _is_far(instance: Instance, x: Array) -> bool:
    return largest(x) > _NEAR or bool(instance.first)


def _doubt(instance: Instance, here: Snapshot) -> float:
    rounding = tolerances.ROUNDING * np.abs(here.x) + tolerances.SHIFT_ROUNDING * instance.grain
    is_blurred = rounding > tolerances.BLUR * instance.own_sizes
    if not is_blurred.any():
        return 0.0
    return float(here.spread(instance.objective, rounding * is_blurred, sees_kinks=True)[0])


def core_value(instance: Instance, x: Array) -> float:
    here, ratio = instance.at(x), instance.goal.ratio
    if ratio is not None and not (bottom := here.value(ratio.denominator)).min() > 0:
        return math.nan
    if ratio is not None and instance.goal.kind is Kind.RATIO:
        value = here.scalar(ratio.numerator) / float(bottom[0])
    else:
        value = here.scalar(instance.goal.core)
    return value if math.isfinite(value) else math.nan


def fit(instance: Instance, x: Array, requirements: Sequence[Requirement | Condition]) -> Fit:
    """Rounding is a share of a row's terms. The tolerance owes nothing to them or to the origin."""
    here, worst, is_far = instance.at(x), Fit.EXACT, _is_far(instance, x)
    for requirement in requirements:
        form = requirement.form
        excess = here.value(form)
        if not form.is_affine and excess.min() == -math.inf and is_on_pole(here, form):
            return Fit.OUTSIDE
        excess = np.abs(excess) if requirement.equality else excess
        if not is_far and (excess <= tolerances.CANCELLATION * np.abs(form.offset)).all():
            continue
        if not excess.max() < math.inf:
            return Fit.OUTSIDE
        rounding = tolerances.CANCELLATION * here.magnitude(form, as_excuse=True)
        if instance.coordinates is not None:
            rounding = rounding + here.spread(form, instance.grain)
        if not (excess <= rounding).all():
            if not (
                _is_tolerated(instance, form, x, excess - rounding, np.abs(x))
                or _is_tolerated(instance, form, x, excess - rounding, instance.typical(x))
            ):
                return Fit.OUTSIDE
            worst = min(worst, Fit.TOLERATED)
        if (is_far or instance.coordinates is not None) and not _is_bound(form):
            doubt = excess + tolerances.ROUNDING * here.magnitude(form)
            doubt += tolerances.SHIFT_ROUNDING * here.spread(form, instance.grain)
            if (doubt > tolerances.BLUR * here.spread(form, instance.own_sizes)).any():
                worst = Fit.BLURRED
    return worst


def _is_tolerated(instance: Instance, form: Form, x: Array, excess: Array, sizes: Array) -> bool:
    # A guess at the sizes may narrow the tolerance, but never widen it.
    change = instance.at(x).spread(form, np.minimum(sizes, instance.own_unit))
    allowed = tolerances.FEASIBILITY * change
    if len(form.terms) == 1 and not form.is_affine:
        most = np.maximum(tolerances.LIMIT_SHARE * np.abs(form.offset), tolerances.FEASIBILITY)
        allowed = np.where(form.offset == 0, allowed, np.minimum(allowed, most))
    return bool((excess <= allowed).all())


def _is_beside_pole(instance: Instance, here: Snapshot) -> bool:
    """Whether the objective divides by a number that is mostly rounding."""
    for divisor in instance.divisors:
        rounding = tolerances.ROUNDING * here.magnitude(divisor)
        if instance.coordinates is not None:
            rounding = rounding + tolerances.SHIFT_ROUNDING * here.spread(divisor, instance.grain)
        size = np.abs(here.value(divisor))
        if (is_lost := tolerances.BLUR * size < rounding).any():
            # Rounding is overstated at each level of a nest, so a sum must really cancel too.
            terms = here.magnitude(divisor, as_excuse=True) + here.spread(
                divisor, instance.grain / EPS
            )
            if (is_lost & (terms > _NEAR * size)).any():
                return True
    return False


def _is_bound(form: Form) -> bool:
    return all(node.atom is None and c.is_pick for node, c in form.terms.items())


def is_on_pole(here: Snapshot, form: Form) -> bool:
    """Whether an infinite value comes from a division by zero, and not from overflow."""
    return any(pole and not here.value(pole).all() for pole in map(pole_of, nodes_of([form])))
