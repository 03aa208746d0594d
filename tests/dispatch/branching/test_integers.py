"""Models with integers, by HiGHS and by our own tree."""

import cvxpy as cp
import numpy as np
import pytest

import pseudoopt as po
from pseudoopt.dispatch.branching import tree
from tests import random_integer_models
from tests.test_real_data import market

OWN_FAMILIES = [name for name in random_integer_models.FAMILIES if name != "mixed"]


@pytest.mark.parametrize("family", OWN_FAMILIES)
def test_enumeration_agrees_without_scip(family, without_scip):
    statuses = {random_integer_models.judge(family, seed) for seed in range(4)}
    assert statuses - {"infeasible"} == {"optimal"}


@pytest.mark.parametrize("family", ["lattice", "mixed"])
def test_enumeration_agrees_with_scip(family):
    assert "optimal" in {random_integer_models.judge(family, seed) for seed in range(4, 9)}


@pytest.mark.parametrize(
    ("family", "evidence"),
    [
        ("linear", "HiGHS's search"),
        ("linear ratio", "HiGHS's search"),
        ("quadratic", "our own branch and bound"),
    ],
)
def test_the_evidence_and_the_plan_name_the_search(family, evidence):
    problem = random_integer_models.FAMILIES[family](1)[0]
    problem.solve()
    assert problem.result.evidence == evidence
    assert f"the integers in {problem.variables()[0]}" in problem.explain()


@pytest.mark.parametrize("cost", [lambda x: x, po.square], ids=["linear", "quadratic"])
def test_a_set_with_no_whole_point_is_infeasible(cost, without_scip):
    x = po.Variable(2, integer=True, bounds=[-20, 20])
    problem = po.Problem(po.Minimize(cost(x[0])), [2 * x[0] + 4 * x[1] == 3])
    assert problem.solve() == np.inf
    assert problem.status == "infeasible"
    assert "integers" in problem.result.message


def test_an_unbounded_relaxation_needs_a_whole_point():
    x, y = po.Variable(2, integer=True), po.Variable()
    rising = po.Problem(po.Maximize(y), [y <= x[0] + 0.5, x[0] == 2 * x[1]])
    rising.solve()
    assert rising.status == "unbounded"
    empty = po.Problem(po.Maximize(y), [2 * x[0] - 2 * x[1] == 1, x >= 0, x <= 9])
    empty.solve()
    assert empty.status == "infeasible"


def test_a_big_constant_does_not_let_a_closed_line_produce():
    made, is_open = po.Variable(nonneg=True), po.Variable(boolean=True)
    problem = po.Problem(po.Maximize(3 * made - 5 * is_open), [made <= 1e9 * is_open, made <= 2])
    assert problem.solve() == pytest.approx(1)
    assert (problem.status, is_open.value) == ("optimal", 1)


def test_a_huge_penalty_does_not_hide_the_other_costs():
    n, late = po.Variable(2, integer=True, bounds=[0, 1e6]), po.Variable(boolean=True)
    problem = po.Problem(
        po.Minimize(1e14 * late - n[0] - 2 * n[1]), [n[0] + 3 * n[1] <= 2e6 + late]
    )
    assert problem.solve() == pytest.approx(-1e6 - 2 * 333333)
    assert problem.status == "optimal"


def test_a_full_heap_only_changes_the_order(monkeypatch, without_scip):
    monkeypatch.setattr(tree, "MAX_WAITING_BYTES", 5000)
    assert random_integer_models.judge("ratios", 1) == "optimal"


def test_a_named_method_is_refused_and_a_named_solver_is_not_used():
    problem, best, _ = random_integer_models.FAMILIES["linear"](1)
    with pytest.raises(po.ModelError, match="integers"):
        problem.solve("gda")
    with pytest.warns(UserWarning, match="was not used"):
        assert problem.solve(solver="CLARABEL") == pytest.approx(best)


def test_integers_and_the_option_pass_through_the_bridge():
    po.register_cvxpy()
    n = cp.Variable(2, integer=True)
    whole = cp.Problem(cp.Minimize(cp.sum_squares(n - np.array([0.4, 2.7]))), [cp.sum(n) >= 4])
    assert whole.solve(method="pseudoopt") == pytest.approx(0.6**2 + 0.3**2)
    assert n.value.tolist() == [1, 3]
    x = cp.Variable(2, bounds=[-1, 2])
    farthest = cp.Problem(cp.Maximize(cp.sum_squares(x - np.array([0.0, 1.0]))))
    assert farthest.solve(method="pseudoopt", global_search=True) == pytest.approx(8)
    assert farthest.status == "optimal"


def test_two_assets_of_a_real_market_match_every_pair(data_dir, without_scip):
    mean, covariance = market(data_dir, 2)
    first, second = np.triu_indices(mean.size, 1)
    share = np.linspace(0, 1, 2001)[:, None]
    variance = (1 - share) ** 2 * covariance[second, second] + share**2 * covariance[first, first]
    variance += 2 * share * (1 - share) * covariance[first, second]
    best = ((share * mean[first] + (1 - share) * mean[second]) / np.sqrt(variance)).max()
    w, held = po.Variable(mean.size, nonneg=True), po.Variable(mean.size, boolean=True)
    sharpe = mean @ w / po.sqrt(po.quad_form(w, covariance))
    problem = po.Problem(po.Maximize(sharpe), [po.sum(w) == 1, w <= held, po.sum(held) <= 2])
    assert problem.solve() == pytest.approx(best, rel=2e-6)
    assert problem.status == "optimal"
