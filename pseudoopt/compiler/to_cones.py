"""Writes a convex program in cones, scaled so that its numbers are near 1, and reads answers back.

Each nonlinear node becomes a variable that bounds it from the side on which it is convex.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from pseudoopt.arrays import Array, filled
from pseudoopt.atoms.atom import Conic
from pseudoopt.atoms.curves import Perspective
from pseudoopt.atoms.exponential import Exp, XExp
from pseudoopt.atoms.linear import MatrixProduct
from pseudoopt.atoms.norms import PNorm
from pseudoopt.atoms.quadratic import Quadratic
from pseudoopt.backends.program import ConeProgram, Cones
from pseudoopt.compiler.convex import ConvexProgram, Multipliers, Support
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.forms.cones import Block, Cone, ConeBuilder, Rows
from pseudoopt.forms.form import Form, Node, nodes_of, substitute
from pseudoopt.forms.intervals import Interval

_INACTIVE = 1e-3  # an interior-point multiplier this far below its row's slack stands for zero
_NO_BOUND = 1e12  # sizes; a solver would put its answer on such a bound for no reason
_FARTHEST = 1e-13  # the scale of a ratio's point at infinity


class Frame(NamedTuple):
    """The unknowns are `centre + sizes·v`. `typical` is a point like the answer, if known."""

    sizes: Array
    centre: Array | float = 0.0
    typical: Array | None = None


class Translation:
    """A ratio becomes one program in t·x and t, after Charnes and Cooper, and Schaible.

    With `depth`, the objective's rows are each divided by their size, or by `row_sizes`, and
    their largest is minimised but never below −depth.
    """

    def __init__(
        self,
        program: ConvexProgram,
        frame: Frame,
        depth: float | None = None,
        row_sizes: Array | None = None,
    ) -> None:
        self._program, self._frame, size = program, frame, frame.sizes.size
        self._centre, unknowns = filled(frame.centre, size), program.graph.unknowns
        guess = np.clip(self._centre, *program.box) if frame.typical is None else frame.typical
        self._typical = Snapshot(unknowns, guess, keeps_inside=True)
        self._cones = cones = ConeBuilder(size)
        self._columns = {unknowns: (np.arange(size), frame.sizes)}
        self._inlined: dict[Node, Form] = {}
        self._readers: list[tuple[Node, Array, Callable[[Array], Array]]] = []
        self._squares: list[tuple[Array, Any]] = []
        self._worst: Block | None = None
        self._level: Block | None = None
        lower, upper = ((side - self._centre) / frame.sizes for side in program.bounds)
        lower, upper = (
            np.where(lower < -_NO_BOUND, -np.inf, lower),
            np.where(upper > _NO_BOUND, np.inf, upper),
        )

        objective, squares = program.objective, dict[Node, Array]()
        if depth is None and program.denominator is None and objective.size == 1:
            objective, squares = _without_squares(objective)
        forms = [objective, *program.forms()[1:], *(node.args[0] for node in squares)]
        # To minimise a norm is to minimise its square, which is quicker and more accurate.
        self._norm = _lone_norm(program.denominator) if program.level_sign < 0 else None
        if self._norm is not None:
            forms[1] = self._norm[0].args[0]
        self._define_nodes(forms)
        self._conditions = [
            (cones.zero if equality else cones.nonnegative)(-self._rows(form))
            for form, equality in program.conditions
        ]
        cost = self._rows(objective)
        if depth is not None:
            worst = cones.variables(np.ones(1))
            self._row_sizes = cost.typical() if row_sizes is None else row_sizes
            self._worst = cones.nonnegative(
                worst.repeated(cost.size) - cost * (1 / self._row_sizes)
            )
            if depth < np.inf:
                cones.nonnegative(worst + depth)
            cost = worst
        for node, weights in squares.items():
            self._add_square(node.atom, self._rows(node.args[0]), weights)
        if program.denominator is not None:
            cost, lower, upper = self._homogenised(cost, program.denominator, lower, upper)
        self.cost, self.cone_program = cost, self._laid_out(cost, lower, upper)

    def reweighted(self, weights: Array) -> ConeProgram:
        """For a weighted sum of the objective's rows, which later multipliers are then about."""
        if (cost := self.cost).size > 1:
            width = self._cones.width
            linear = np.bincount(cost.column, cost.weight * weights[cost.row], width).astype(float)
            self.objective_unit = float(np.linalg.norm(linear)) or 1.0
            self.cone_program = replace(self.cone_program, cost=linear / self.objective_unit)
        return self.cone_program

    def _rows(self, form: Form) -> Rows:
        form = substitute(form, self._inlined)
        rows = Rows.constant(form.offset, form.size)
        for node, coefficient in form.terms.items():
            row, column, weight = coefficient.entries()
            (columns, units), shift = self._columns[node], np.zeros(form.size)
            if not node.atom:
                shift = coefficient.apply(self._centre)
            rows = rows + Rows(row, columns[column], weight * units[column], shift)
        return rows

    def _define_nodes(self, forms: list[Form]) -> None:
        nodes = [node for node in nodes_of(forms) if node.atom]
        needed = {node: np.zeros(node.size, dtype=bool) for node in nodes}

        def mark(form: Form) -> None:
            for node, coefficient in form.terms.items():
                if node.atom and not node.atom.is_linear:
                    _, column, weight = coefficient.entries()
                    needed[node][column[weight != 0]] = True

        for form in forms:
            mark(form)
        for node in reversed(nodes):
            rows = np.flatnonzero(needed[node])
            if node.atom.is_linear or rows.size:
                for arg in node.args if node.atom.is_linear else self._arguments(node, rows):
                    mark(arg)
        for node in nodes:
            if isinstance(node.atom, MatrixProduct):
                inner = substitute(node.args[0], self._inlined)
                self._inlined[node] = inner.premultiplied(node.atom.whole_matrix())
            elif node.atom.is_linear:
                inner_rows = self._rows(node.args[0])
                result = self._cones.variables(np.abs(node.atom.value(inner_rows.typical())))
                self._columns[node] = result.column, result.weight
                node.atom.conic(Conic(self._cones, result, True, ()), inner_rows)
            else:
                self._define(node, needed[node])

    def _arguments(self, node: Node, rows: Array) -> tuple[Form, ...]:
        return self._program.graph.arguments_at(node, rows)

    def _define(self, node: Node, is_needed: Array) -> None:
        atom, ranges = node.atom, self._program.ranges[node]
        columns, units = self._columns[node] = np.zeros(node.size, dtype=int), np.zeros(node.size)
        is_convex = filled(np.asarray(atom.curvature(ranges)[0]), node.size)
        for convex in (True, False):
            rows = np.flatnonzero(is_needed & (is_convex == convex))
            if not rows.size:
                continue
            forms = self._arguments(node, rows)
            if isinstance(atom, Quadratic):
                blocks = scipy.sparse.kron(scipy.sparse.eye_array(rows.size), atom.root, "csr")
                inner = substitute(forms[0], self._inlined)
                forms = (inner.premultiplied(atom.root if rows.size == 1 else blocks),)
            args = [self._rows(form) for form in forms]
            result = self._cones.variables(self._unit_of(node, rows, args))
            columns[rows], units[rows] = result.column, result.weight
            near = [] if atom.has_exact_cones else list(map(self._typical.value, forms))
            picked = _Picked(ranges, rows)
            reader = atom.conic(Conic(self._cones, result, convex, picked, near), *args)
            if reader is not None:
                self._readers.append((node, rows, reader))

    def _unit_of(self, node: Node, rows: Array, args: list[Rows]) -> Array:
        atom, here = node.atom, np.abs(self._typical.value(node.form()))[rows]
        if isinstance(atom, Exp | XExp):
            if self._frame.typical is None:  # at a mere guess, an exponential can be anything
                least = filled(atom.bounds(self._program.ranges[node]).lo, node.size)[rows]
                here = np.maximum(np.clip(here, 1.0, 100.0), least)
            return np.clip(here, max(1e-6 * here.max(), 1e-200), 1e200)
        sizes = [arg.typical().reshape(rows.size, -1) for arg in args]
        if isinstance(atom, Quadratic):
            probes = [(sizes[0] ** 2).sum(axis=1)]
        else:
            shapes = atom.argument_shapes(rows.size, args)
            first, *others = map(np.reshape, sizes, shapes)
            # A second probe, since a logarithm or an entropy can vanish at the first.
            factors = (1.0,) if atom.degree and not others else (1.0, 2.0)
            probes = [np.ravel(atom.value(factor * first, *others)) for factor in factors]
        unit = np.nan_to_num(np.abs(probes), posinf=0.0).max(axis=0)
        if self._frame.typical is not None or not atom.domains:
            unit = np.maximum(unit, np.nan_to_num(here, posinf=0.0))
        return np.where(unit > 0, unit, 1.0)

    def _add_square(self, atom: Any, inner: Rows, weights: Array) -> None:
        """A quadratic term of the objective stays one, which is quicker and more accurate."""
        inner = self._cones.as_variables(inner)
        if isinstance(atom, Quadratic):
            matrix = scipy.sparse.coo_array(2 * weights[0] * atom.matrix)
            row, column, weight = matrix.row, matrix.col, matrix.data
        else:
            row = column = np.arange(inner.size)
            weight = 2 * np.repeat(weights, inner.size // weights.size)
        places = inner.column[row], inner.column[column]
        self._squares.append((weight * inner.weight[row] * inner.weight[column], places))

    def _homogenised(
        self, cost: Rows, denominator: Form, lower: Array, upper: Array
    ) -> tuple[Rows, Array, Array]:
        cones, size = self._cones, lower.size
        for side, sign in ((lower, 1.0), (upper, -1.0)):
            if (at := np.flatnonzero((side != 0) & np.isfinite(side))).size:
                cones.nonnegative(Rows(np.arange(at.size), at, np.ones(at.size), -side[at]) * sign)
        scale = cones.variables(np.ones(1))
        self._scale_column = scale.column[0]

        def lifted(rows: Rows) -> Rows:
            at = np.flatnonzero(rows.offset)
            columns = np.full(at.size, self._scale_column)
            return rows + Rows(at, columns, rows.offset[at], -rows.offset)

        for block in cones.blocks:
            block.rows = lifted(block.rows)
        cost = lifted(cost)
        bottom = lifted(self._rows(denominator if self._norm is None else self._norm[0].args[0]))
        is_used = any(
            (rows.column == self._scale_column).any()
            for rows in (cost, bottom, *(b.rows for b in cones.blocks))
        )
        if not is_used:  # the model is a cone, where any t will do but zero
            cones.zero(scale - 1.0)
        fixed = denominator
        if self._program.level_sign < 0:
            # A convex denominator goes into the objective, where a solver handles kinks best.
            cost, bottom, fixed = bottom, -cost, -self._program.objective
        if self._norm is not None:
            self._add_square(None, cost, np.ones(1))
            cost = Rows.constant(0.0, 1)
        size_there = self._typical.scalar(fixed)
        self._fixed = size_there if 0 < size_there < np.inf else bottom.typical()[0]
        self._level = (cones.zero if denominator.is_affine else cones.nonnegative)(
            bottom - self._fixed
        )
        floors = np.concatenate(
            [np.where(lower >= 0, 0.0, -np.inf), np.full(cones.width - size, -np.inf)]
        )
        floors[self._scale_column] = 0.0
        return cost, floors, np.where(upper <= 0, 0.0, np.inf)

    def _laid_out(self, cost: Rows, lower: Array, upper: Array) -> ConeProgram:
        width, height = self._cones.width, 0
        blocks = sorted(self._cones.blocks, key=lambda block: block.cone)
        for block in blocks:
            block.start, height = height, height + block.rows.size
        whole = Rows.constant(0.0, 0)
        if blocks:
            places = [block.start + np.arange(block.rows.size) for block in blocks]
            parts = [block.rows for block in blocks]
            whole = Rows.joined(parts, places, np.concatenate([part.offset for part in parts]))
        rows = scipy.sparse.csc_array((whole.weight, (whole.row, whole.column)), (height, width))
        rows.eliminate_zeros()
        linear = np.bincount(cost.column, cost.weight, width).astype(float)
        curvature: Any = None
        self.objective_unit = float(np.linalg.norm(linear))
        if self._squares:
            curvature = sum(scipy.sparse.csc_array(part, (width, width)) for part in self._squares)
            self.objective_unit = max(self.objective_unit, float(curvature.diagonal().sum()))
        self.objective_unit = self.objective_unit or 1.0
        return ConeProgram(
            linear / self.objective_unit,
            rows,
            whole.offset,
            _counted(blocks),
            np.concatenate([lower, np.full(width - lower.size, -np.inf)]),
            np.concatenate([upper, np.full(width - upper.size, np.inf)]),
            None if curvature is None else curvature / self.objective_unit,
        )

    def direction(self, primal: Array) -> Array:
        return self._frame.sizes * primal[: self._centre.size]

    def point(self, primal: Array) -> Array:
        move = self.direction(primal)
        if self._level is not None:
            move = move / max(primal[self._scale_column], _FARTHEST)
        return np.clip(self._centre + move, *self._program.bounds)

    def _tidied(self, dual: Array, primal: Array) -> Array:
        """With zero for each slack row, and along each slack direction of a matrix."""
        made = self.cone_program
        slack = made.rows @ primal + made.offset
        is_idle = dual < _INACTIVE * np.maximum(slack, 0.0)
        is_idle[: made.cones.zero] = is_idle[made.cones.zero + made.cones.nonnegative :] = False
        dual = np.where(is_idle, 0.0, dual)
        for block in self._cones.blocks if made.cones.semidefinite else ():
            own = slice(block.start, block.start + block.rows.size)
            if block.cone is Cone.SEMIDEFINITE and np.isfinite(dual[own]).all():
                values, vectors = np.linalg.eigh(block.unpacked(dual[own]))
                room = (vectors * (block.unpacked(slack[own]) @ vectors)).sum(axis=1)
                kept = np.where(values < _INACTIVE * room, 0.0, values)
                dual[own] = block.packed((vectors * kept[:, None]) @ vectors.mT)
        return dual

    def is_tidy(self, dual: Array, primal: Array) -> bool:
        """Whether the multipliers of the slack rows are zero already."""
        return np.array_equal(dual, self._tidied(dual, primal))

    def multipliers(self, dual: Array, primal: Array | None, x: Array) -> Multipliers:
        """With `primal`, the multipliers of the rows that it leaves slack are taken as zero."""
        if primal is not None:
            dual = self._tidied(dual, primal)
        dual, level = dual * self.objective_unit, 0.0
        if self._level is not None:
            level = self._level.dual(dual)[0]
            if self._program.level_sign < 0:  # that is the numerator's weight, which is to be 1
                own = 1.0  # the denominator's. By Euler's theorem a square's is twice the norm.
                if self._norm is not None:
                    own = np.sqrt(2 * level * self._fixed) / self._norm[1]
                dual, level = dual / level, -own / level
        supports = supports_at(self._program, x)
        for node, rows, reader in self._readers:
            supports[node] = self._with_slopes(node, supports[node], rows, reader(dual))
        return Multipliers(
            np.ones(1) if self._worst is None else self._worst.dual(dual) / self._row_sizes,
            [block.dual(dual) for block in self._conditions],
            supports,
            level,
        )

    def _with_slopes(self, node: Node, support: Support, rows: Array, found: Array) -> Support:
        if isinstance(node.atom, Perspective):
            ratios = np.full(node.size, np.nan)
            ratios[rows] = found
            return Support(node.atom.touching(support.at, ratios.reshape(node.shapes[0])))
        atom, at = node.atom, support.at[0].reshape(node.size, -1).copy()
        found = atom.subgradient(found)
        if isinstance(atom, PNorm):
            # Away from its tip a norm is smooth, and its slopes tell best where it was touched.
            length = atom.value(at[rows])
            room = np.maximum(atom.slope_room(found)[:, 0], 1e-7)
            is_smooth = length > room * self._columns[node][1][rows]
            touched = atom.point_with(found) * length[:, None]
            is_moved = is_smooth & np.isfinite(touched).all(axis=1)
            at[rows[is_moved]] = touched[is_moved]
            found = np.where(is_smooth[:, None], np.nan, found)
        slopes = np.full(at.shape, np.nan)
        slopes[rows] = found
        return Support((at.reshape(node.shapes[0]),), slopes)


def supports_at(program: ConvexProgram, x: Array) -> dict[Node, Support]:
    """Every node's tangent at `x`."""
    here = Snapshot(program.graph.unknowns, x, keeps_inside=True)
    return {
        node: Support(tuple(map(np.asarray, here.arguments(node))))
        for node in program.nodes
        if not node.atom.is_linear
    }


class _Picked(Sequence[Interval]):
    """Some rows of the ranges of an elementwise atom's arguments."""

    def __init__(self, ranges: Any, rows: Array) -> None:
        self._ranges, self._rows = ranges, rows

    def __len__(self) -> int:
        return len(self._ranges)

    def __getitem__(self, index: Any) -> Any:
        whole = self._ranges[index]
        return Interval(*(np.ravel(end)[self._rows] for end in whole))


def _without_squares(objective: Form) -> tuple[Form, dict[Node, Array]]:
    """The objective's other terms, and the weights of each square of an affine form."""
    squares = {
        node: np.bincount(*coefficient.entries()[1:], node.size)
        for node, coefficient in objective.terms.items()
        if node.atom
        and (node.atom.is_sum_of_squares or (isinstance(node.atom, Quadratic) and node.size == 1))
        and node.args[0].is_affine
    }
    return objective.only(
        [n for n in objective.terms if n not in squares], objective.offset
    ), squares


def _lone_norm(form: Form | None) -> tuple[Node, float] | None:
    """The node and its weight, if the form is a multiple of one Euclidean norm."""
    if form is None or len(form.terms) != 1 or form.has_offset():
        return None
    ((node, coefficient),) = form.terms.items()
    is_norm = isinstance(node.atom, PNorm) and node.atom.p == 2 and node.size == 1
    return (node, float(coefficient.entries()[2].sum())) if is_norm else None


def _counted(blocks: list[Block]) -> Cones:
    def of(cone: Cone) -> list[tuple[Block, int]]:
        return [(block, block.rows.size // block.width) for block in blocks if block.cone is cone]

    return Cones(
        sum(count for _, count in of(Cone.ZERO)),
        sum(count for _, count in of(Cone.NONNEGATIVE)),
        sum(((block.width,) * count for block, count in of(Cone.SECOND_ORDER)), ()),
        sum(count for _, count in of(Cone.EXPONENTIAL)),
        sum(((block.exponent,) * count for block, count in of(Cone.POWER)), ()),
        sum(((block.side(),) * count for block, count in of(Cone.SEMIDEFINITE)), ()),
    )
