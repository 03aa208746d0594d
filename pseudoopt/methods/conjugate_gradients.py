"""An inexact Newton step from Hessian products alone."""

from __future__ import annotations

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.methods.interface import Point

_MAX_STEPS = 500
_PROBES = 8


def face_step(point: Point, is_free: Array, rows: Array) -> Array | None:
    """A step on the face that keeps the other entries and `rows` fixed."""
    objective, times = point.objective, point.objective.hessian(point)
    # Products with random signs give the size of each of the Hessian's rows, to scale them by.
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (is_free.size, _PROBES))
    sizes = np.nan_to_num(np.linalg.norm(times(signs * is_free[:, None]), axis=1), posinf=0.0)
    scale = is_free / np.sqrt(np.where(sizes > 0, sizes, sizes.max() or 1.0))
    rows = rows * scale
    inverse = np.linalg.pinv(rows @ rows.T, hermitian=True)

    def on_face(v: Array) -> Array:
        return v - (inverse @ (rows @ v)) @ rows if len(rows) else v

    move, residual = np.zeros(is_free.size), on_face(on_face(-scale * point.gradient))
    search, size = residual, residual @ residual
    goal = 1e-6 * size
    for _ in range(_MAX_STEPS):
        objective.evaluations += 1
        bent = on_face(scale * times((scale * search)[:, None])[:, 0])
        curvature = search @ bent
        if not curvature > 0:
            break
        move, residual = move + size / curvature * search, residual - size / curvature * bent
        previous, size = size, residual @ residual
        if size <= goal:
            break
        search = residual + size / previous * search
    return scale * move if move.any() else None
