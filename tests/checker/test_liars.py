"""A back end that lies may cost time, and never truth."""

from dataclasses import replace

import numpy as np
import pytest

import pseudoopt as po
from pseudoopt.backends import clarabel, highs
from pseudoopt.backends.program import ConeSolution, Ending

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def linear(x):
    return po.Maximize(x[0] + 2 * x[1]), [x[0] + x[1] <= 4, x[1] - x[0] <= 2, x[2] == x[0]], 7.0


def kinked(x):
    return po.Minimize(po.norm1(x - [1, 2, 4]) + 1), [x[0] <= x[1], x[1] <= x[0], x[2] <= 3], 3.0


def curved(x):
    return po.Minimize(po.max(x)), [po.sum(po.exp(-x)) <= 3, po.norm(x) <= 5], 0.0


def ratio(x):
    return po.Minimize((po.norm1(x) + 2) / (po.sum(x) + 1)), [po.sum(x) <= 3, x >= 0], 1.25


def sign_by_solving(x):
    """Only a linear program shows that the denominator changes sign."""
    limits = [x[0] + x[1] <= 1, x[0] - x[1] <= 1, x[0] >= -1, x[2] == 0]
    return po.Minimize(po.abs(x[1]) + 1 / (0.5 - x[0])), limits, "unbounded"


def empty(x):
    return po.Minimize(po.norm1(x)), [po.norm(x) <= 1, po.sum(x) >= 2], "infeasible"


def endless(x):
    return po.Minimize(po.abs(x[0]) - x[1]), [x[1] <= x[2], x[0] + x[2] >= 0], "unbounded"


def noise(part, size, seed=0):
    return (
        None if part is None else part + size * np.random.default_rng(seed).normal(size=part.size)
    )


def huge_pair(program, solution):
    """The same huge price on every two rows that cancel."""
    rows, dual = program.rows.toarray(), np.zeros(program.offset.size)
    opposite = np.argwhere((np.abs(rows[:, None] + rows[None]).sum(axis=2) < 1e-12) & rows.any(1))
    dual[opposite.ravel()] = 1e16
    return ConeSolution(Ending.SOLVED, "", np.zeros(program.cost.size), dual)


LIES = {
    "infeasible": lambda p, s: ConeSolution(Ending.INFEASIBLE, "", None, np.ones(p.offset.size)),
    "unbounded": lambda p, s: ConeSolution(Ending.UNBOUNDED, "", -p.cost),
    "solved at zero": lambda p, s: ConeSolution(Ending.SOLVED, "", 0 * p.cost, 0 * p.offset),
    "noisy duals": lambda p, s: replace(s, dual=noise(s.dual, 0.3)),
    "doubled duals": lambda p, s: replace(s, dual=None if s.dual is None else 2 * s.dual),
    "negated duals": lambda p, s: replace(s, dual=None if s.dual is None else -s.dual),
    "huge duals": huge_pair,
    "NaN": lambda p, s: replace(s, primal=p.cost * np.nan, dual=p.offset * np.nan),
    "wrong sizes": lambda p, s: replace(s, primal=np.ones(1), dual=np.ones(1)),
    "outside": lambda p, s: replace(s, primal=noise(s.primal, 0.5)),
    "just outside": lambda p, s: replace(
        s, primal=None if s.primal is None else s.primal - 1e-4 * p.cost
    ),
    "far outside": lambda p, s: ConeSolution(Ending.SOLVED, "", np.full(p.cost.size, 1e19), s.dual),
}


@pytest.mark.parametrize("lie", LIES)
@pytest.mark.parametrize("model", [linear, kinked, curved, ratio, sign_by_solving, empty, endless])
def test_no_lie_makes_a_false_claim(monkeypatch, model, lie):
    for backend in (clarabel, highs):

        def lying(program, *args, honest=backend.solve, **options):
            return LIES[lie](program, honest(program, *args, **options))

        monkeypatch.setattr(backend, "solve", lying)
    objective, constraints, truth = model(po.Variable(3))
    problem = po.Problem(objective, constraints)
    problem.solve()
    result = problem.result
    if isinstance(truth, str):
        honest = {"solver_error"} | ({"stationary"} if truth == "unbounded" else set())
        assert result.status in {truth} | honest
        assert result.bound is None or truth == "infeasible"
        return
    assert result.status in ("optimal", "optimal_inaccurate", "stationary", "solver_error")
    assert result.bound is None or objective.sign * (result.bound - truth) <= 1e-9
    if result.value is not None:
        assert max(np.max(c.violation()) for c in constraints) <= 1e-7
    if result.status == "optimal":
        assert result.value == pytest.approx(truth, rel=1e-6, abs=2e-8)


def test_a_solver_that_fails_hands_over_to_another(monkeypatch):
    monkeypatch.setattr(highs, "solve", lambda *_: ConeSolution(Ending.FAILED, "out of order"))
    objective, constraints, truth = linear(po.Variable(3))
    problem = po.Problem(objective, constraints)
    assert problem.solve() == pytest.approx(truth, rel=1e-6)
    assert problem.status == "optimal"
