"""Markets from Beasley's OR-Library, and the schools of Charnes, Cooper and Rhodes."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import pseudoopt as po

BEST_SHARPE = {1: 0.210441927, 2: 0.363785403, 3: 0.295635985, 4: 0.319683520, 5: 0.139380325}


def market(data_dir, number):
    numbers = np.array((data_dir / f"orlib/port{number}.txt").read_text().split(), dtype=float)
    size = int(numbers[0])
    mean, deviation = numbers[1 : 1 + 2 * size].reshape(size, 2).T
    first, second, correlation = numbers[1 + 2 * size :].reshape(-1, 3).T
    matrix = np.zeros((size, size))
    rows, columns = first.astype(int) - 1, second.astype(int) - 1
    matrix[rows, columns] = matrix[columns, rows] = correlation
    return mean, matrix * np.outer(deviation, deviation)


def best_capped_sharpe(mean, covariance, cap):
    y = cp.Variable(mean.size, nonneg=True)
    risk = cp.sum_squares(np.linalg.cholesky(covariance).T @ y)
    limits = [100 * mean @ y == 1, y <= cap * cp.sum(y)]
    precise = {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-12, "tol_feas": 1e-12}
    return cp.Problem(cp.Minimize(risk), limits).solve(solver="CLARABEL", **precise) ** -0.5 / 100


@pytest.mark.parametrize("number", BEST_SHARPE)
@pytest.mark.parametrize("scale", [1, 1e-7, 1e7])
@pytest.mark.parametrize("cap", [None, 0.1])
def test_the_best_sharpe_ratio_is_proved(data_dir, number, scale, cap):
    mean, covariance = market(data_dir, number)
    expected = scale * (best_capped_sharpe(mean, covariance, cap) if cap else BEST_SHARPE[number])
    w = po.Variable(mean.size, nonneg=True)
    sharpe = scale * mean @ w / po.sqrt(po.quad_form(w, covariance))
    problem = po.Problem(po.Maximize(sharpe), [po.sum(w) == 1, *([w <= cap] if cap else [])])
    assert problem.solve() == pytest.approx(expected, rel=1e-8, abs=0)
    assert problem.status == "optimal"
    assert problem.result.method.startswith(("gda-spectral", "tangency"))
    assert expected * (1 - 1e-8) <= problem.result.bound <= expected * (1 + 1e-6)


def test_the_frontier_is_traced_with_one_parameter(data_dir):
    mean, covariance = market(data_dir, 5)
    w, target = po.Variable(mean.size, nonneg=True), po.Parameter()
    limits = [po.sum(w) == 1, mean @ w == target]
    problem = po.Problem(po.Minimize(po.quad_form(w, covariance)), limits)
    for target.value, variance in np.loadtxt(data_dir / "orlib/portef5.txt")[::25]:
        assert problem.solve() == pytest.approx(variance, abs=1e-9)
        assert problem.status == "optimal"


def test_the_schools_match_their_reference_scores(data_dir):
    schools = pd.read_csv(data_dir / "dea/charnes1981.csv.gz", sep=";")
    X, Y = schools.filter(regex=r"^x\d").to_numpy(), schools.filter(regex=r"^y\d").to_numpy()
    expected = 1 / pd.read_csv(data_dir / "dea/r_dea_charnes1981.csv")["crs"]
    for inputs, outputs, score in zip(X, Y, expected, strict=True):
        u, v = po.Variable(3, nonneg=True), po.Variable(5, nonneg=True)
        limits = [(Y @ u) / (X @ v) <= 1, po.sum(v) == 1]
        problem = po.Problem(po.Maximize(outputs @ u / (inputs @ v)), limits)
        assert problem.solve() == pytest.approx(score, rel=1e-8)
        assert problem.status == "optimal"
