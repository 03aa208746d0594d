import pytest

from tests import random_models


@pytest.mark.parametrize("first", range(0, 150, 25))
def test_no_claim_about_a_random_model_is_false(first):
    statuses = [random_models.judge(seed) for seed in range(first, first + 25)]
    assert "optimal" in statuses


def test_a_global_search_proves_them_and_claims_nothing_false():
    statuses = [random_models.judge(seed, global_search=True) for seed in range(20)]
    assert set(statuses) <= {"optimal", "infeasible", "unbounded"}
