"""Finds the multipliers of the constraints as written, at a point that should be stationary."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pseudoopt.analysis.first_order import limiting
from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import EPS, Array
from pseudoopt.budget import Budget
from pseudoopt.checker.minorant import Minorant
from pseudoopt.checker.stationarity import local_program
from pseudoopt.compiler.convex import ConvexProgram, Multipliers
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.compiler.to_cones import Frame, supports_at
from pseudoopt.dispatch.cone_solves import attempts
from pseudoopt.forms.form import Form, expanded
from pseudoopt.forms.linear_maps import LinearMap, sparse_stack

_ACTIVE = 1e-7  # slack, as a share of what a move of the unknowns' own sizes changes a row by
_MAX_DENSE_ENTRIES = 20_000_000


def local_multipliers(
    instance: Instance,
    objective: Form,
    here: Snapshot,
    budget: Budget,
    hint: Multipliers | None = None,
) -> Iterator[Multipliers]:
    """From those that bounded the core, by least squares, and from the first-order program."""
    program = local_program(instance, objective, here)
    if program is None:
        return
    rows = _Rows(instance, program, here)
    if hint is not None and (carried := _carried_over(instance, program, here, hint)):
        yield rows.with_bounds_priced(carried)
    if not program.nodes or all(node.is_affine for node in program.nodes):
        nothing = [np.zeros(condition.form.size) for condition in program.conditions]
        if (fitted := rows.fitted(Multipliers(np.ones(1), nothing))) is not None:
            yield rows.with_bounds_priced(fitted)
    radius = np.maximum(program.bounds.hi - here.x, here.x - program.bounds.lo)
    frame = Frame(np.where(radius > 0, radius, instance.sizes), here.x, here.x)
    for attempt in attempts(program, frame, budget):
        dual, primal = attempt.solution.dual, attempt.solution.primal
        if attempt.x is not None and dual is not None:
            found = attempt.translation.multipliers(dual, primal, attempt.x)
            yield rows.with_bounds_priced(found)


def _carried_over(
    instance: Instance, program: ConvexProgram, here: Snapshot, hint: Multipliers
) -> Multipliers | None:
    """The prices of the region's pieces, as those of the constraints that they came from."""
    prices = {r: np.zeros(r.form.size) for r in limiting(instance)}
    for piece, price in zip(instance.region.pieces, hint.prices, strict=True):
        own = prices.get(piece.requirement)
        if own is not None and own[piece.rows].size == price.size:
            own[piece.rows] = price
        elif price.any():
            return None
    supports = supports_at(program, here.x)
    supports |= {node: hint.supports[node] for node in supports.keys() & hint.supports.keys()}
    return Multipliers(np.ones(1), list(prices.values()), supports)


class _Rows:
    """The first-order program's linear rows: which are active, and which bound one unknown."""

    def __init__(self, instance: Instance, program: ConvexProgram, here: Snapshot) -> None:
        self._program, x, unknowns = program, here.x, instance.graph.unknowns
        requirements, maps = limiting(instance), []
        known = {p.requirement: p.explicit for p in instance.region.pieces}
        for requirement, (form, _) in zip(requirements, program.conditions, strict=True):
            linear = known.get(requirement) if requirement.form.is_affine else None
            if form.is_affine and not (linear and linear.size == form.size):
                linear = expanded(form)
            nothing = LinearMap(form.size, np.zeros(form.size, dtype=int), 0.0)
            maps.append(linear.terms.get(unknowns, nothing) if linear else nothing)
        self._matrix = matrix = sparse_stack(maps, x.size)
        counts = [condition.form.size for condition in program.conditions]
        self._ends = np.cumsum(counts)[:-1]
        self._is_equality = np.repeat([r.equality for r in requirements], counts).astype(bool)
        is_domain = np.repeat([r.node is not None for r in requirements], counts).astype(bool)
        self._slack = np.concatenate([[], *(-here.value(c.form) for c in program.conditions)])
        reach = _ACTIVE * instance.typical(x) + 4 * (instance.grain + EPS * np.abs(x))
        self._is_active = self._is_equality | (self._slack <= abs(matrix) @ reach)
        self._is_single = np.diff(matrix.indptr) == 1
        single = np.flatnonzero(self._is_single & self._is_active)
        # Of the rows that bound one entry the tightest takes the load, and a domain comes last.
        distance = np.abs(self._slack[single] / matrix.data[matrix.indptr[single]])
        self._single = single[np.lexsort((is_domain[single], distance))]
        self._column, self._slope = (
            part[matrix.indptr[self._single]] for part in (matrix.indices, matrix.data)
        )
        lower, upper = instance.region.own_bounds
        self._is_free = (x - lower > reach) & (upper - x > reach)
        self._is_free[self._column] = False

    def _with_prices(self, multipliers: Multipliers, prices: Array) -> Multipliers:
        return replace(multipliers, prices=np.split(prices, self._ends) if prices.size else [])

    def fitted(self, unpriced: Multipliers) -> Multipliers | None:
        general, prices = (
            np.flatnonzero(self._is_active & ~self._is_single),
            np.zeros(self._slack.size),
        )
        if general.size * self._is_free.size > _MAX_DENSE_ENTRIES:
            return None
        if general.size:
            block = self._matrix[general][:, np.flatnonzero(self._is_free)].toarray()
            norms, gradient = np.linalg.norm(block, axis=1), Minorant(self._program, unpriced).slope
            if not norms.all():
                return None
            fit, _, rank, _ = np.linalg.lstsq(block.T / norms, -gradient[self._is_free], rcond=1e-9)
            prices[general] = fit / norms
            if rank < general.size or (prices[~self._is_equality] < 0).any():
                return None
        return self._with_prices(unpriced, prices)

    def with_bounds_priced(self, multipliers: Multipliers) -> Multipliers:
        """A constraint that repeats a variable's own bound, or a domain, gets the whole price."""
        prices = np.concatenate([[], *multipliers.prices])
        prices[self._single] = 0.0
        left = Minorant(self._program, self._with_prices(multipliers, prices)).slope[self._column]
        bears = np.flatnonzero(self._is_equality[self._single] | (self._slope * left < 0))
        first = bears[np.unique(self._column[bears], return_index=True)[1]]
        prices[self._single[first]] = -left[first] / self._slope[first]
        return self._with_prices(multipliers, prices)
