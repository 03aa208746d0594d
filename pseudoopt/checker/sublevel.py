"""A box around the points that are no worse than a given value."""

from __future__ import annotations

import math

import numpy as np

from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import filled
from pseudoopt.atoms.norms import PNorm
from pseudoopt.atoms.piecewise import Abs
from pseudoopt.compiler.convex import ConvexProgram
from pseudoopt.forms.intervals import Interval


def sublevel_box(
    instance: Instance, program: ConvexProgram, value: float
) -> tuple[Interval, float]:
    """A box that holds every feasible point whose objective is at most a ceiling, and that ceiling.

    It is well above `value`. A bound cut off there would confirm any point that had that value.

    If each term is a norm or a square with a positive weight, or at least never negative, then none
    can exceed the room above the constant. That confines each entry of a norm's argument.
    """
    (lower, upper), objective = program.box, program.objective
    room, unknowns = 2 * (value - float(objective.offset)), instance.graph.unknowns
    confined = []
    for node, coefficient in objective.terms.items():
        weights, atom = np.bincount(*coefficient.entries()[1:], node.size), node.atom
        if node.is_affine or weights.min() < 0:
            return program.box, math.inf
        if atom.is_sum_of_squares or (isinstance(atom, Abs | PNorm) and atom.convex):
            confined.append((node, weights))
        elif not np.min(atom.bounds(program.ranges[node]).lo) >= 0:
            return program.box, math.inf
    if not room > 1e-6 * abs(value):  # the constant's rounding could hide it
        return program.box, math.inf
    lower, upper = lower.copy(), upper.copy()
    for node, weights in confined:
        (arg,) = node.args
        picks = arg.terms.keys() == {unknowns} and arg.terms[unknowns].as_picks()
        if not picks:
            continue
        slopes, columns = filled(picks.weights, arg.size), picks.column_indices()
        radius = np.repeat((room / weights) ** (1 / node.atom.degree), arg.size // node.size)
        centre, reach = -arg.offsets() / slopes, radius / np.abs(slopes)
        reach += 1e-6 * np.abs(centre)
        np.fmax.at(lower, columns, centre - reach)
        np.fmin.at(upper, columns, centre + reach)
    return Interval(lower, upper), value + room / 4  # the last quarter is for rounding
