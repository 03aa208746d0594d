"""Tells which rows of a derived equality are only the rounding of the data.

A matrix such as U·D·Uᵀ is symmetric only to its last digits. CVXPY's solvers overlook that, but
taken at its word the equality 1e-17·x = 0 would fix x.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pseudoopt.arrays import Array, dense, largest
from pseudoopt.tolerances import CANCELLATION

_SCALES = (1e-8, 1.0, 1e8)  # so that neither the constant nor the slopes can hide the other


def is_more_than_rounding(affine: Any, part: Callable[[Array], Array]) -> Array:
    """Where a part of the expression's value is more than that, for any value of its leaves."""
    import cvxpy

    random, is_real = np.random.default_rng(0), np.zeros(affine.shape, dtype=bool)
    for scale in _SCALES:
        drawn = {}
        for leaf in (*affine.variables(), *affine.parameters()):
            real, imaginary = scale * random.uniform(1, 2, (2, *leaf.shape))
            value = real
            if leaf.is_complex():
                value = 1j * imaginary + (0 if leaf.is_imag() else real)
            if leaf.ndim > 1 and leaf.shape[-1] > 1 and leaf.is_hermitian():
                value = value + value.conj().mT
            drawn[id(leaf)] = cvxpy.Constant(value)
        value = np.asarray(dense(affine.tree_copy(drawn).value))
        is_real |= ~(np.abs(part(value)) <= CANCELLATION * largest(value))
    return is_real
