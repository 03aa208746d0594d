"""Whether a point is stationary, which is also what makes multipliers its duals."""

from __future__ import annotations

import numpy as np

from pseudoopt import tolerances
from pseudoopt.analysis.first_order import first_order_program
from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import Array, largest
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.checker.duality import least
from pseudoopt.compiler.convex import ConvexProgram, Multipliers
from pseudoopt.compiler.objective import TapeObjective
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.forms.form import Form

_REACH = 1e-4  # of the box in which the model is taken to first order, in each unknown's own size


def local_program(instance: Instance, objective: Form, here: Snapshot) -> ConvexProgram | None:
    kept = instance.built.get(local_program)
    if not (kept and kept[0] is objective and kept[1] is here.x):
        kept = objective, here.x, first_order_program(instance, objective, here, _REACH)
        instance.built[local_program] = kept
    return kept[2]


def is_stationary(
    instance: Instance,
    objective: Form,
    here: Snapshot,
    multipliers: Multipliers | None,
    tolerance: float = tolerances.STATIONARITY,
    may_be_flat: bool = True,
) -> bool:
    """Whether the most that a small move can gain is a negligible share of the slopes at work.

    With multipliers, that gain is their residual and their prices for slack, so it tests signs,
    complementarity and stationarity at once. A function that `may_be_flat` passes on a plateau.
    """
    x, typical = here.x, instance.typical(here.x)
    tape = (
        instance.tape
        if objective is instance.goal.core
        else TapeObjective(instance.graph.unknowns, objective)
    )
    gradient = tape.at(x).gradient
    if multipliers is not None:
        program = local_program(instance, objective, here)
        if program is None or not np.array_equal(multipliers.weights, [1.0]):
            return False
        found = least(program, multipliers, typical)
        gain = here.scalar(objective) - found.value - tolerances.CANCELLATION * found.terms
        gain -= 2 * float(found.slope_terms @ instance.grain)
        slopes = found.slope_terms
    else:
        region, smoothness = instance.fast_set, instance.facts.smoothness(objective)
        if region is None or instance.region.unproved or smoothness > Smoothness.POINTED:
            return False
        step = _REACH * largest(typical) / (largest(gradient) or 1.0)
        gain, slopes = float(gradient @ (x - region.project(x - step * gradient))), np.abs(gradient)
    allowed = tolerance * slopes
    if not gain < _REACH * float(allowed @ typical):
        allowed = allowed + _turn(tape, x, gradient, tolerance * typical + instance.grain)
    return bool(gain <= _REACH * float(allowed @ typical) and (may_be_flat or allowed.any()))


def _turn(tape: TapeObjective, x: Array, gradient: Array, moves: Array) -> Array:
    """How much each entry of the gradient changes on a small move with no pattern."""
    move = moves * np.random.default_rng(0).uniform(0.5, 1.0, x.size)
    move[::2] *= -1
    changes = np.abs([tape.at(x + sign * move).gradient - gradient for sign in (1, -1)])
    # The smaller of two opposite moves, since one may cross a kink or leave a domain.
    return np.nan_to_num(np.fmin(*changes), posinf=0.0)
