"""Each fast route must reach what CVXPY finds for the plain cone program, and prove it."""

import cvxpy as cp
import numpy as np
import pytest

import pseudoopt as po

SEEDS = range(6)  # the odd ones have ties, and repeated rows and columns


def table(seed, rows, columns):
    random = np.random.default_rng(seed)
    data = random.standard_normal((rows, columns))
    if seed % 2:
        data = np.round(data)
        data[1::7], data[:, 1] = data[0], data[:, 0]
    return data


def gains(seed, size):
    values = np.random.default_rng(seed + 100).uniform(-0.02, 0.1, size)
    values = np.round(values, 2) if seed % 2 else values
    values[:2] = 0.06
    return values


def assert_proved(problem, expected, method):
    assert problem.solve() == pytest.approx(expected, rel=2e-6)
    assert problem.status == "optimal"
    sign = 1 if isinstance(problem.objective, po.Minimize) else -1
    assert sign * (problem.result.bound - expected) <= 1e-7 * abs(expected)
    assert problem.result.method.startswith(method)


def best_ratio(size, gain, risk, limits=lambda lib, w, t: [w >= 0]):
    """The model, and its optimum by Schaible's change of variables."""
    w, y, t = po.Variable(size), cp.Variable(size), cp.Variable(nonneg=True)
    ratio = po.Maximize(gain(po, w, 1) / risk(po, w))
    rows = [cp.sum(y) == t, gain(cp, y, t) >= 1, *limits(cp, y, t)]
    least = cp.Problem(cp.Minimize(risk(cp, y)), rows).solve(solver="CLARABEL")
    return po.Problem(ratio, [po.sum(w) == 1, *limits(po, w, 1)]), 1 / least


def factor_risk(seed, size):
    loadings = 0.1 * table(seed, 5, size)
    return lambda lib, w: lib.norm(lib.hstack([loadings @ w, 0.2 * w]))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("hinge", ["abs", "pos", "neg"])
def test_trading_costs_are_split(seed, hinge):
    mu, held = gains(seed, 40), np.arange(40) % 3 / 39  # a third of the kinks lie on the bound

    def gain(lib, w, t):
        return mu @ w - 0.02 * lib.sum(getattr(lib, hinge)(w - t * held))

    assert_proved(*best_ratio(40, gain, factor_risk(seed, 40)), "split")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("penalty", [0.5, 10, 1e4])  # the last makes every coefficient zero
def test_a_lasso_is_split(seed, penalty):
    A = table(seed, 30, 60)

    def model(lib):
        x = lib.Variable(60)
        errors = A @ x - A[:, :4].sum(axis=1)
        return lib.Problem(lib.Minimize(lib.sum_squares(errors) + penalty * lib.norm1(x)))

    assert_proved(model(po), model(cp).solve(solver="CLARABEL"), "split")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "loss",
    [
        lambda lib, z: lib.sum_largest(z, 40),
        lambda lib, z: lib.sum(lib.pos(z)),
        lambda lib, z: lib.norm1(z),
        lambda lib, z: lib.max(z),
    ],
)
def test_long_kinks_are_solved_on_a_working_set(seed, loss):
    mu, days = gains(seed, 15), table(seed, 800, 15)
    found = best_ratio(15, lambda lib, w, t: mu @ w, lambda lib, w: loss(lib, -days @ w))
    assert_proved(*found, "working-set")


@pytest.mark.parametrize("seed", SEEDS)
def test_a_hinge_loss_with_a_ridge_is_solved_on_a_working_set(seed):
    A = table(seed, 700, 8) + 0.3

    def model(lib):
        x = lib.Variable(8)
        return lib.Problem(lib.Minimize(lib.sum(lib.pos(1 - A @ x)) + lib.sum_squares(x)))

    assert_proved(model(po), model(cp).solve(solver="CLARABEL"), "working-set")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("size", "cap"), [(40, 0.02), (40, 10.0), (300, 0.01)])
def test_a_tracking_cap_is_priced(seed, size, cap):
    mu, risk = gains(seed, size), factor_risk(seed, size)

    def limits(lib, w, t):
        return [w >= 0, *[risk(lib, w - t / size) <= cap * t] * (1 + seed % 2)]

    assert_proved(*best_ratio(size, lambda lib, w, t: mu @ w, risk, limits), "augmented")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("leverage", [1.0, 1.3, 100.0])
def test_leverage_has_a_projection(seed, leverage):
    mu, risk = gains(seed, 40), factor_risk(seed, 40)
    found = best_ratio(
        40, lambda lib, w, t: mu @ w, risk, lambda lib, w, t: [lib.norm1(w) <= leverage * t]
    )
    assert_proved(*found, "gda-spectral")


@pytest.mark.parametrize("seed", SEEDS[:4])
@pytest.mark.parametrize("signed", [0, 100, 200])
def test_a_dense_sharpe_ratio_is_pivoted(seed, signed):
    mu, root = gains(seed, 200), table(seed, 300, 200)
    covariance = root.T @ root / 300 + 0.01 * np.eye(200)

    def risk(lib, w):
        if lib is cp:
            return cp.norm(np.linalg.cholesky(covariance).T @ w)
        return 2 * po.sqrt(po.quad_form(w, covariance) / 4)

    def limits(lib, w, t):
        return [w[:signed] >= 0] if signed else []

    assert_proved(*best_ratio(200, lambda lib, w, t: mu @ w - 0.01 * t, risk, limits), "tangency")


@pytest.mark.parametrize("change", [1e-3, 1.0])
@pytest.mark.parametrize("kind", ["tail", "short tail", "tracking", "dense"])
def test_a_re_solve_agrees_with_a_first_one(kind, change):
    size = 200 if kind == "dense" else 25
    days, w = table(0, 100 if kind == "short tail" else 800, size), po.Variable(size, nonneg=True)
    mu, limits = po.Parameter(size, value=gains(0, size)), [po.sum(w) == 1]
    risk = po.sum_largest(days @ w, 20)
    if "tail" not in kind:
        risk = po.sqrt(po.quad_form(w, days.T @ days / 800))
        limits += [po.norm(days @ (w - 1 / size)) <= 2] * (kind == "tracking")
    problem = po.Problem(po.Maximize(mu @ w / risk), limits)
    for seed in (2, 4, 6):
        problem.solve()
        mu.value = mu.value + change * gains(seed, size)
        again = problem.solve()
        assert problem.status == "optimal"
        fresh = po.Problem(problem.objective, limits).solve(warm_start=False, solver="CLARABEL")
        assert again == pytest.approx(fresh, rel=2e-6)


def test_a_re_solve_keeps_its_factorisations(monkeypatch):
    import scipy.linalg

    root, w = table(0, 300, 200), po.Variable(200, nonneg=True)
    mu = po.Parameter(200, value=gains(0, 200))
    ratio = mu @ w / po.sqrt(po.quad_form(w, root.T @ root))
    problem = po.Problem(po.Maximize(ratio), [po.sum(w) == 1])
    first = problem.solve()
    monkeypatch.setattr(scipy.linalg, "get_lapack_funcs", None)
    monkeypatch.setattr("pseudoopt.atoms.definiteness.cholesky", None)
    mu.value = 2 * mu.value
    assert problem.solve() == pytest.approx(2 * first, rel=1e-9)


def test_a_re_solve_keeps_its_working_set(monkeypatch):
    w, mu = po.Variable(15, nonneg=True), po.Parameter(15, value=gains(0, 15))
    ratio = mu @ w / po.sum_largest(table(0, 800, 15) @ w, 40)
    problem = po.Problem(po.Maximize(ratio), [po.sum(w) == 1])
    first = problem.solve()
    monkeypatch.setattr("pseudoopt.dispatch.routes.working_set._smoothed_answer", None)
    mu.value = 2 * mu.value
    assert problem.solve() == pytest.approx(2 * first, rel=1e-9)


@pytest.mark.filterwarnings("ignore::pseudoopt.NotProvedWarning")
def test_a_large_unproved_constraint_is_priced():
    centre, x = table(0, 1, 600)[0], po.Variable(600)
    problem = po.Problem(po.Minimize(po.sum_squares(x - centre)), [po.sum_squares(x) >= 1600])
    assert problem.solve() == pytest.approx((40 - np.linalg.norm(centre)) ** 2, rel=1e-6)
    assert problem.result.method.endswith("augmented-lagrangian")


def test_a_long_horizon_whose_states_die_out_is_proved():
    drift = 0.9 * np.linalg.qr(table(0, 4, 4))[0]

    def model(lib):
        x, u = lib.Variable((121, 4)), lib.Variable((120, 4))
        rows = [x[0] == 5, x[1:] == x[:-1] @ drift + u, lib.abs(u) <= 0.3]
        return lib.Problem(lib.Minimize(lib.sum_squares(x) + lib.sum_squares(u)), rows)

    assert_proved(model(po), model(cp).solve(solver="CLARABEL"), "")


@pytest.mark.parametrize("tilt", [0.0, 0.1])  # with a linear term, no box holds the sublevel set
def test_total_variation_is_one_cone_program(tilt):
    image = table(0, 20, 20)

    def model(lib):
        x = lib.Variable((20, 20))
        steps = x[1:, :-1] - x[:-1, :-1], x[:-1, 1:] - x[:-1, :-1]
        lengths = lib.norm(lib.vstack([step.flatten("C") for step in steps]), 2, axis=0)
        return lib.Problem(
            lib.Minimize(lib.sum_squares(x - image) + lib.sum(lengths) + tilt * lib.sum(x))
        )

    assert_proved(model(po), model(cp).solve(solver="CLARABEL"), "conic")
