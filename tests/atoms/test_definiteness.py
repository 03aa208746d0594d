import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from pseudoopt.arrays import dense
from pseudoopt.atoms import definiteness
from pseudoopt.atoms.quadratic import Quadratic

STORAGE = pytest.mark.parametrize("stored", [np.array, scipy.sparse.csr_array])


def with_eigenvalues(values, spread=0):
    """A matrix with the inertia of `values`, whose rows' scales span 10^±spread."""
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.normal(size=(len(values),) * 2))[0]
    axes *= np.logspace(-spread, spread, len(values))[:, None]
    matrix = axes * values @ axes.T
    return (matrix + matrix.T) / 2


@STORAGE
@pytest.mark.parametrize("spread", [0, 6])
@pytest.mark.parametrize("rank", [1, 10, 30])
def test_a_semidefinite_matrix_has_a_root(stored, spread, rank):
    matrix = with_eigenvalues((np.arange(30) < rank) * np.arange(1.0, 31), spread)
    assert definiteness.is_semidefinite(stored(matrix))
    root, sizes = dense(definiteness.root(stored(matrix))), np.sqrt(np.diag(matrix))
    assert_allclose((root.T @ root - matrix) / np.outer(sizes, sizes), 0, atol=1e-10)
    least = max(np.linalg.eigvalsh(matrix)[0], 0)
    assert 0 <= definiteness.least_eigenvalue_bound(stored(matrix)) <= least


@STORAGE
@pytest.mark.parametrize(
    "matrix",
    [
        with_eigenvalues([-1e-9, *np.ones(29)]),
        with_eigenvalues([-1e-9, *np.ones(29)], spread=6),
        np.diag([1, -1e-30]),
        np.array([[1, 1e-20], [1e-20, 0]]),
    ],
)
def test_more_than_rounding_is_not_forgiven(stored, matrix):
    assert Quadratic(stored(matrix)).sign == 0


@STORAGE
def test_the_users_word_covers_only_a_near_miss(stored):
    near, far = (Quadratic(stored(with_eigenvalues([e, 1, 2])), True) for e in (-1e-8, -0.1))
    assert (near.sign, near.is_assumed) == (1, True)
    assert (far.sign, far.is_assumed) == (0, False)
