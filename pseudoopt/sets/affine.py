"""Affine subspaces."""

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from pseudoopt.arrays import EPS, Array, Matrix, is_sparse, largest
from pseudoopt.errors import InnerSolverError
from pseudoopt.sets.convex_set import ConvexSet
from pseudoopt.tolerances import CANCELLATION

_DENSE_BELOW = 250_000


class AffineSubspace(ConvexSet):
    """matrix·x = target, factorised once. The rows may be redundant."""

    description = "an affine subspace"

    def __init__(self, matrix: Matrix, target: Array) -> None:
        norms = np.sqrt((matrix * matrix).sum(axis=1))
        self._matrix, self._target = matrix / norms[:, None], target / norms
        if is_sparse(matrix) and matrix.shape[0] * matrix.shape[1] > _DENSE_BELOW:
            self._matrix = self._matrix.tocsr()
            # The shift keeps redundant rows solvable, and `project` refines its error away.
            shift = 1e-13 * scipy.sparse.eye_array(matrix.shape[0])
            factors = scipy.sparse.linalg.splu((self._matrix @ self._matrix.T + shift).tocsc())
            self._correction = lambda excess: self._matrix.T @ factors.solve(excess)
        else:
            rows = self._matrix.toarray() if is_sparse(matrix) else self._matrix
            self._correction = scipy.linalg.pinv(rows, rtol=max(rows.shape) * EPS).__matmul__

    def project(self, v: Array) -> Array:
        return self._onto(v, self._target)

    def _onto(self, v: Array, target: Array) -> Array:
        previous, start = np.inf, largest(v)
        for _ in range(30):
            excess = self._matrix @ v - target
            error = largest(excess)
            if error <= 8 * EPS * largest(v) or error > 0.7 * previous:
                break
            v, previous = v - self._correction(excess), error
        if error > 1e-9 * max(largest(v), largest(target), EPS * start):
            raise InnerSolverError("the equalities have no common solution")
        return v

    def support(self, direction: Array, near: Array | None = None) -> float:
        along = self._onto(direction, np.zeros(self._target.size))
        if largest(along) > CANCELLATION * largest(direction):
            return np.inf
        return float(direction @ self.project(np.zeros(direction.size)))
