"""Seventeen models of kinds that users have reported other tools to refuse or get wrong."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pseudoopt as po

VOLATILITY = np.array([0.12, 0.18, 0.25, 0.15, 0.30])
_upper = np.zeros((5, 5))
_upper[np.triu_indices(5, 1)] = [0.3, 0.2, 0.1, 0.2, 0.5, 0.2, 0.4, 0.3, 0.7, 0.3]
COVARIANCE = (np.eye(5) + _upper + _upper.T) * np.outer(VOLATILITY, VOLATILITY)
RETURNS = [0.06, 0.09, 0.13, 0.07, 0.08]


def history(seed, days, assets):
    random = np.random.RandomState(seed)
    market, beta = random.randn(days), random.uniform(0.6, 1.4, assets)
    noise = 0.01 * market[:, None] * beta + 0.012 * random.randn(days, assets)
    return noise - noise.mean(axis=0) + random.uniform(2e-4, 9e-4, assets)


def solved(objective, *constraints):
    problem = po.Problem(objective, constraints)
    problem.solve()
    return problem


def best_sharpe(returns, limits):
    w = po.Variable(5, name="w")
    ratio = (np.array(returns) @ w - 0.03) / po.sqrt(po.quad_form(w, COVARIANCE))
    return solved(po.Maximize(ratio), po.sum(w) == 1, *limits(w))


def assert_optimal(problem, expected):
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(expected, rel=1e-7)
    assert problem.objective.sign * (problem.result.bound - expected) <= 1e-9 * abs(expected)


def test_the_textbook_sharpe_ratio():
    assert_optimal(best_sharpe(RETURNS, lambda w: [w >= 0]), 0.47266170874)


def test_sector_limits_with_a_numerator_that_changes_sign():
    def limits(w):
        return [w >= 0.02, w <= 0.5, po.sum(w[1:3]) <= 0.55, po.sum(w[3:]) >= 0.15]

    assert_optimal(best_sharpe([0.06, 0.09, 0.13, 0.01, -0.04], limits), 0.38394721912)


def test_pandas_data_at_daily_scale():
    table, w = pd.DataFrame(history(1, 250, 6), columns=list("UVWXYZ")), po.Variable(6)
    ratio = table.mean() @ w / po.sqrt(po.quad_form(w, table.cov()))
    assert_optimal(solved(po.Maximize(ratio), po.Simplex(w)), 0.053871577941)


def test_a_market_that_loses_everywhere_is_best_at_a_vertex():
    problem = best_sharpe([0.005, -0.01, -0.015, -0.005, -0.04], lambda w: [w >= 0])
    assert_optimal(problem, -0.18)


def test_conflicting_limits_are_named():
    problem = best_sharpe(RETURNS, lambda w: [w >= 0, w <= 0.25, w[0] + w[1] >= 0.51])
    assert problem.status == "infeasible"
    assert problem.result.message.endswith(": w <= 0.25; w[0] + w[1] >= 0.51.")


def test_the_diversification_ratio_with_a_spelled_out_variance():
    w = po.Variable(5, nonneg=True)
    ratio = VOLATILITY @ w / po.sqrt(w @ COVARIANCE @ w)
    assert_optimal(solved(po.Maximize(ratio), po.sum(w) == 1), 1.5313183473)


def test_the_omega_ratio():
    days, w = history(2, 40, 4), po.Variable(4, nonneg=True)
    gains, losses = po.sum(po.pos(days @ w)), po.sum(po.pos(-days @ w))
    assert_optimal(solved(po.Maximize(gains / losses), po.sum(w) == 1), 1.1811261171)


def test_a_singular_sample_covariance():
    w = po.Variable(60)
    variance = po.quad_form(w, np.cov(history(4, 40, 60).T))
    assert_optimal(solved(po.Minimize(variance), po.sum(w) == 1, w >= 0), 2.7044794063e-05)


def test_a_denominator_made_positive_by_constraints():
    x = po.Variable(3)
    rate = ([5, 3, 8] @ x - 20) / ([2, 1, 4] @ x + 6)
    assert_optimal(solved(po.Maximize(rate), x >= 0, [[1, 2, 1], [3, 1, 2]] @ x <= [40, 60]), 1.92)


def test_an_unbounded_linear_ratio():
    a, b = po.Variable(2, nonneg=True)
    problem = solved(po.Maximize((3 * a + b) / (2 * b + 1)), b <= 5, a + b >= 1)
    assert (problem.status, problem.value) == ("unbounded", np.inf)


def test_efficiency_scores_with_no_normalisation_and_mixed_units():
    inputs = np.column_stack([[12, 20, 15, 9, 18, 14], 1e5 * np.array([9, 5.5, 8, 12, 9.5, 6])])
    outputs = np.array([[52, 43, 46, 30, 50, 54], [21, 26, 19, 27, 24, 15]]).T * [1e2, 1e5]
    u, v = po.Variable(2, nonneg=True), po.Variable(2, nonneg=True)
    scores = [made @ u / (used @ v) for used, made in zip(inputs, outputs, strict=True)]
    problem = solved(po.Maximize(scores[2]), [s <= 1 for s in scores], u >= 1e-6, v >= 1e-6)
    assert_optimal(problem, 0.8641539887)


def test_a_sum_of_ratios_is_not_called_optimal():
    x = po.Variable(2, nonneg=True)
    ratios = ([[7, 7], [6, 4]] @ x + [4, 9]) / ([[7, 9], [6, 3]] @ x + [9, 5])
    with pytest.warns(po.NotProvedWarning):
        problem = solved(po.Maximize([0.6, 0.4] @ ratios), x <= 4)
    assert problem.status == "stationary"
    assert problem.value <= 1.0183351893 + 1e-9


def test_bits_per_joule_in_si_units():
    watts = po.Variable(4, nonneg=True)
    signal = po.multiply([2e-11, 7e-12, 4e-11, 1e-13], watts) / 4e-15
    bits = 1.8e5 * po.sum(po.log(1 + signal)) / np.log(2)
    problem = solved(po.Maximize(bits / (po.sum(watts) / 0.35 + 0.1)), po.sum(watts) <= 0.2)
    assert_optimal(problem, 17213379.216)


def test_the_worst_of_a_vector_of_ratios():
    p = po.Variable(3, nonneg=True)
    crosstalk = np.array([[0, 0.1, 0.2], [0.15, 0, 0.1], [0.05, 0.25, 0]])
    quality = po.multiply([1, 0.8, 1.2], p) / (crosstalk @ p + 0.05)
    assert_optimal(solved(po.Maximize(po.minimum(*quality)), p <= 1), 2.9204228138)


def test_the_root_of_a_convex_function():
    x = po.Variable(pos=True)
    fits = 0.08 * po.inv_pos(x) <= 0.45 * po.sqrt(1 - x**2)
    assert_optimal(solved(po.Minimize(po.sqrt(po.inv_pos(x**2) - 1)), fits), 0.1837823944)


def test_a_power_of_a_concave_utility():
    x = po.Variable(2)
    assert_optimal(solved(po.Maximize(([2, 1] @ po.sqrt(x)) ** 2), [5, 2] @ x <= 240), 312)


def test_queue_delay_written_with_plain_division():
    load, capacity = np.array([0.4, 1.1, 0.25, 0.7]), po.Variable(4)
    delay = po.sum(load / (capacity - load)) / load.sum()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        problem = solved(po.Minimize(delay), capacity >= load, [3, 1, 5, 2] @ capacity <= 9)
    assert_optimal(problem, 1.9916860671)
