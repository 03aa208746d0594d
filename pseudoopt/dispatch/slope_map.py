"""How a move of a Lagrangian's tangents and prices changes its slope, and the inverse of that."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse.linalg

from pseudoopt.arrays import Array, Matrix, largest, product
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.budget import Budget
from pseudoopt.checker.minorant import Minorant, Plane
from pseudoopt.compiler.convex import Multipliers, Support
from pseudoopt.dispatch.gram import MAX_DENSE_SIZE, Solver, dense_solver, gram_solver
from pseudoopt.forms.form import Form, Node

_FACTORISED_FIRST, _ITERATED_FROM = 200, 600  # columns
_PRECONDITIONED_STEPS, _SHORT_ROW = 40, 8
_NUMBERS_AT_ONCE = 4_000_000
_VANISHED = 1e-6  # a number that one step shrinks to this share was meant to be zero


class SlopeMap:
    """The symmetric map from a move of the unknowns to the change that it brings to the slope."""

    def __init__(self, plane: Minorant, sizes: Array, columns: Array) -> None:
        program, multipliers = plane.program, plane.multipliers
        self._plane, self._columns, self._sizes = plane, columns, sizes
        self._jacobians = {
            node: node.atom.jacobians(np.zeros(node.size), np.zeros(node.args[0].size))[0]
            for node in program.nodes
            if node.atom.is_linear
        }
        scale = largest(plane.slope_terms * sizes) or 1.0
        self._ease = 1e3 / scale  # of moving a price, as against the point of a tangent
        self._forms = [program.objective, *(condition.form for condition in program.conditions)]
        self._rooms = [multipliers.weights * (program.objective.size > 1), *multipliers.prices]
        if program.denominator is not None:
            # The level moves only where nothing else can, as along a line of equal answers.
            self._forms.append(program.denominator)
            self._rooms.append(np.array([1e-5 * abs(multipliers.level)]))
        is_free = [condition.equality for condition in program.conditions]
        if any(is_free):
            probe = (
                np.random.default_rng(0).standard_normal((columns.size, 3)) * sizes[columns, None]
            )
            moves = self._forward(probe)[0]
            for index in 1 + np.flatnonzero(is_free):
                norms = np.linalg.norm(_moved(self._forms[index], moves, 3), axis=1)
                self._rooms[index] = np.where(norms > 1e-9 * norms.max(), scale / norms, 0.0)

    def _forward(self, directions: Array) -> tuple[dict[Node, Array], dict[Node, list[Array]]]:
        """How each node moves, and how its arguments do."""
        program, count = self._plane.program, directions.shape[1]
        whole = np.zeros((self._sizes.size, count))
        whole[self._columns] = directions
        moves: dict[Node, Any] = {program.graph.unknowns: whole}
        of_arguments = {}
        for node in program.nodes:
            inner = of_arguments[node] = [_moved(arg, moves, count) for arg in node.args]
            if node.atom.is_linear:
                moves[node] = product(self._jacobians[node], inner[0])
            elif node.atom.is_rowwise:
                pairs = zip(self._plane.planes[node].slopes, inner, strict=True)
                moves[node] = sum(
                    np.einsum("rw,rwk->rk", s, m.reshape(*s.shape, count)) for s, m in pairs
                )
            else:
                moves[node] = sum(map(np.matmul, self._plane.planes[node].slopes, inner))
        return moves, of_arguments

    def _price_changes(self, moves: dict[Node, Array], count: int) -> list[Array]:
        return [
            (self._ease * room**2)[:, None] * _moved(form, moves, count)
            for form, room in zip(self._forms, self._rooms, strict=True)
        ]

    def _kink_changes(self, own: Plane, move: Array) -> Array:
        """The change in weight × slope, in the rows that are at a kink."""
        atom, slopes = own.node.atom, own.slopes[0]
        changes = atom.slope_changes(slopes, move.reshape(*slopes.shape, -1))
        stiffness = (self._ease * self._plane.weights[own.node] ** 2)[:, None, None]
        return np.where(own.is_kink[:, None, None], stiffness * changes, 0.0).reshape(
            slopes.size, -1
        )

    def _with_bends(self, own: Plane, moves: list[Array], parts: list[Any]) -> list[Array]:
        """`parts`, plus the change in a node's weighted slopes as its arguments move."""
        node = own.node
        if own.is_kink.any():
            parts = [parts[0] + self._kink_changes(own, moves[0]), *parts[1:]]
        if not own.is_tangent.any() or node.atom.smoothness is Smoothness.KINKED:
            return parts
        weights = self._plane.weights[node] * own.is_tangent
        weights = weights[0] if node.size == 1 and node.atom.is_rowwise else weights
        bends = node.atom.hessian_product(weights, own.memo, own.at, moves)
        finite = (np.nan_to_num(bend, posinf=0.0, neginf=0.0) for bend in bends)
        return [part + bend for part, bend in zip(parts, finite, strict=True)]

    def times(self, directions: Array) -> Array:
        plane, count = self._plane, directions.shape[1]
        moves, of_arguments = self._forward(directions)
        changes: dict[Node, Array] = {}

        def push(form: Form, change: Array) -> None:
            for node, coefficient in form.terms.items():
                coefficient.add_transposed(
                    change, changes.setdefault(node, np.zeros((node.size, count)))
                )

        for form, change in zip(self._forms, self._price_changes(moves, count), strict=True):
            push(form, change)
        for node in reversed(plane.program.nodes):
            change = changes.get(node, np.zeros((node.size, count)))
            if node.atom.is_linear:
                push(node.args[0], self._jacobians[node].T @ change)
                continue
            own = plane.planes[node]
            if node.atom.is_rowwise:
                parts = [(s[..., None] * change[:, None]).reshape(-1, count) for s in own.slopes]
            else:
                parts = [slope.T @ change for slope in own.slopes]
            parts = self._with_bends(own, of_arguments[node], parts)
            for arg, part in zip(node.args, parts, strict=True):
                push(arg, part)
        unknowns = plane.program.graph.unknowns
        return changes[unknowns][self._columns] if unknowns in changes else 0 * directions

    def solver(self, budget: Budget) -> Solver:
        size, factorised = self._columns.size, list[Solver]()
        root = self._sparse_root() if size > _FACTORISED_FIRST else None
        nearly = None if root is None else gram_solver(root)

        def solve(target: Array) -> Array:
            if not factorised and (nearly or size > _ITERATED_FROM):
                limit = _PRECONDITIONED_STEPS if nearly else size // 4
                move, has_converged = self._by_conjugate_gradients(
                    target, nearly, limit if size <= MAX_DENSE_SIZE else 1000, budget
                )
                if has_converged or size > MAX_DENSE_SIZE:
                    return move
            if not factorised:
                factorised.append(self._factorised(budget))
            return factorised[0](target)

        return solve

    def _factorised(self, budget: Budget) -> Solver:
        size, parts = self._columns.size, []
        numbers = self._sizes.size + sum(
            arg.size for node in self._plane.program.nodes for arg in node.args
        )
        chunk = max(_NUMBERS_AT_ONCE // (numbers + sum(form.size for form in self._forms)), 1)
        for first in range(0, size, chunk):
            budget.check_time()
            parts.append(self.times(np.eye(size, min(chunk, size - first), -first)))
        matrix = np.nan_to_num(np.hstack(parts), posinf=0.0, neginf=0.0)
        return dense_solver(matrix) or (lambda target: target * np.nan)

    def _sparse_root(self) -> Matrix | None:
        """A sparse R whose RᵀR differs from the map only in the nodes with long rows."""
        program, csr = self._plane.program, scipy.sparse.csr_array
        data = [getattr(node.atom, "matrix", None) for node in program.nodes]
        if sum(m.size for m in data if isinstance(m, np.ndarray)) > 100 * self._columns.size:
            return None
        unknowns = program.graph.unknowns
        moves = {unknowns: scipy.sparse.eye_array(unknowns.size, format="csc")[:, self._columns]}

        def moved(form: Form) -> Matrix:
            parts = [csr(c.matrix(node.size)) @ moves[node] for node, c in form.terms.items()]
            return sum(parts[1:], parts[0]) if parts else csr((form.size, self._columns.size))

        roots = []
        for node in program.nodes:
            inner = scipy.sparse.vstack([moved(arg) for arg in node.args], format="csr")
            if node.atom.is_linear:
                if (matrix := node.atom.explicit(inner.shape[0])) is None:
                    return None
                moves[node] = csr(matrix) @ inner
                continue
            own = self._plane.planes[node]
            slopes = [_by_rows(s[:, None]) if node.atom.is_rowwise else csr(s) for s in own.slopes]
            moves[node] = scipy.sparse.hstack(slopes, format="csr") @ inner
            roots.append(self._root_of_bends(own) @ inner)
        for form, room in zip(self._forms, self._rooms, strict=True):
            if room.any():
                roots.append(moved(form) * (self._ease**0.5 * room)[:, None])
        return scipy.sparse.vstack(roots, format="csr") if roots else None

    def _root_of_bends(self, own: Plane) -> Matrix:
        """Exact for one argument in short rows. For the rest, a diagonal of the right size."""
        node, width = own.node, own.node.args[0].size // own.node.size
        if node.atom.is_rowwise and len(node.args) == 1 and width <= _SHORT_ROW:
            probe = np.tile(np.eye(width), (node.size, 1))
            (bends,) = self._with_bends(own, [probe], [0 * probe])
            values, axes = np.linalg.eigh(np.nan_to_num(bends).reshape(-1, width, width))
            return _by_rows(np.sqrt(np.maximum(values, 0.0))[..., None] * axes.mT)
        random = np.random.default_rng(0)
        probes = [random.choice([-1.0, 1.0], (arg.size, 4)) for arg in node.args]
        bends = np.vstack(self._with_bends(own, probes, [0 * probe for probe in probes]))
        return scipy.sparse.diags_array(np.mean(bends**2, axis=1) ** 0.25)

    def _by_conjugate_gradients(
        self, target: Array, nearly: Solver | None, limit: int, budget: Budget
    ) -> tuple[Array, bool]:
        """`nearly` is a rough inverse of the map."""
        size, sizes = target.size, self._sizes[self._columns]
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (size, 4))
        norms = np.linalg.norm(self.times(signs * sizes[:, None]), axis=1) / sizes
        scale = np.where(norms > 0, 1 / np.sqrt(norms), 0.0)

        def times(v: Array) -> Array:
            budget.check_time()
            return scale * self.times((scale * v.ravel())[:, None])[:, 0] + 1e-14 * v.ravel()

        def guess(v: Array) -> Array:
            return np.sqrt(norms) * nearly(np.sqrt(norms) * v.ravel()) if nearly else v

        operator, inverse = (
            scipy.sparse.linalg.LinearOperator((size, size), f, dtype=float) for f in (times, guess)
        )
        move, failed = scipy.sparse.linalg.cg(
            operator, scale * target, rtol=1e-7, maxiter=limit, M=inverse
        )
        return scale * move, not failed

    def taken(self, move: Array) -> Multipliers:
        plane, (moves, of_arguments) = self._plane, self._forward(move[:, None])
        old, conditions = plane.multipliers, plane.program.conditions
        changes = [change[:, 0] for change in self._price_changes(moves, 1)]
        weights, *prices = map(_plus, [old.weights, *old.prices], changes)
        level = old.level if plane.program.denominator is None else old.level - changes[-1][0]
        prices = [
            p if c.equality else np.maximum(p, 0.0) for p, c in zip(prices, conditions, strict=True)
        ]
        supports = {
            node: self._moved_support(own, old.supports[node], of_arguments[node])
            for node, own in plane.planes.items()
        }
        return Multipliers(np.maximum(weights, 0.0), prices, supports, level)

    def _moved_support(self, own: Plane, support: Support, moves: list[Array]) -> Support:
        atom, points = own.node.atom, []
        if atom.smoothness is not Smoothness.KINKED:
            for index, (at, move) in enumerate(zip(own.at, moves, strict=True)):
                moved = _plus(at, move.reshape(np.shape(at)))
                if atom.domains and atom.domains[index]:
                    moved = np.maximum(moved, atom.domain_start + 0.01 * (at - atom.domain_start))
                points.append(moved)
            support = support._replace(at=tuple(points))
        if support.slopes is None or not own.is_kink.any():
            return support
        weights = self._plane.weights[own.node][:, None]
        change = self._kink_changes(own, moves[0]).reshape(own.slopes[0].shape) / weights
        slopes = np.where(own.is_kink[:, None], _plus(own.slopes[0], change), support.slopes)
        return support._replace(slopes=slopes)


def _plus(old: Array, change: Array) -> Array:
    new = old + change
    return np.where(np.abs(new) <= _VANISHED * np.abs(old), 0.0, new)


def _moved(form: Form, moves: dict[Node, Array], count: int) -> Array:
    parts = [coefficient.apply(moves[node]) for node, coefficient in form.terms.items()]
    return sum(parts[1:], parts[0]) if parts else np.zeros((form.size, count))


def _by_rows(blocks: Array) -> Matrix:
    """The block-diagonal matrix of a stack of blocks."""
    places = np.arange(len(blocks) + 1)
    return scipy.sparse.bsr_array((np.ascontiguousarray(blocks), places[:-1], places)).tocsr()
