import numpy as np
import pytest
import scipy.sparse

from pseudoopt.dispatch.gram import gram_solver


@pytest.mark.parametrize("size", [20, 400, 5000])
@pytest.mark.parametrize("long_rows", [0, 3])
def test_it_inverts_the_product(size, long_rows):
    random = np.random.default_rng(0)
    chain = scipy.sparse.diags_array([2.0, -1.0], offsets=[0, 1], shape=(size, size))
    rows = scipy.sparse.vstack([chain, random.normal(size=(long_rows, size))]).tocsr()
    answer = random.normal(size=size)
    assert gram_solver(rows)(rows.T @ (rows @ answer)) == pytest.approx(answer, abs=1e-6)


def test_it_declines_a_pattern_that_would_fill_in():
    rows = scipy.sparse.random_array((40_000, 20_000), density=2e-4, rng=0)
    assert gram_solver(rows) is None
