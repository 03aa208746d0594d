"""Pickles that the first release wrote must open whole, and solve."""

import pickle
from pathlib import Path

import numpy as np
import pytest


def load(name):
    return pickle.loads((Path(__file__).parent / "v1" / f"{name}.pkl").read_bytes())


def test_a_solved_problem_keeps_its_answer_and_duals():
    problem = load("solved_ratio")
    (w,), cap = problem.variables(), problem.constraints[-1]
    stored = problem.value, w.value.copy(), cap.dual_value
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(w.value @ [0.1, 0.2, 0.3] / np.linalg.norm(w.value))
    assert "Last solve: optimal" in problem.explain()
    assert problem.solve(warm_start=False) == pytest.approx(stored[0], rel=1e-6)
    assert w.value == pytest.approx(stored[1], abs=2e-3)
    assert cap.dual_value == pytest.approx(stored[2], rel=1e-2)


def test_a_solved_problem_takes_new_parameters():
    problem = load("solved_ratio")
    problem.parameters()[0].value = [0.2, 0.2, 0.1]
    assert problem.solve() == pytest.approx(0.3, rel=1e-6)  # the norm of the means


def test_a_problem_with_many_atoms_solves():
    problem = load("many_atoms")
    assert problem.solve() == pytest.approx(7 + 3 * np.log(2) + 2 * np.e, rel=1e-6)
    assert problem.status == "optimal"


def test_a_converted_problem_solves():
    assert load("converted").solve() == pytest.approx(2.0, rel=1e-6)


def test_results_keep_their_fields():
    results = load("sweep")
    assert [result.value for result in results] == pytest.approx([2.0, 8.0], rel=1e-6)
    assert results[1].values["x"] == pytest.approx([2.0, 2.0], rel=1e-4)
    assert results[0].history.value.size == results[0].iterations
    assert "optimal" in repr(pickle.loads(pickle.dumps(results[0])))
