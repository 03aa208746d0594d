import pickle
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import pseudoopt as po

NAMES = ["<script>alert(1)</script>", "a_$b$ & c", r"\href{x}{y} }{ #0 % ^~", "two\nlines\0"]


def cells(markup):
    return [[cell.text for cell in row] for row in ElementTree.fromstring(markup)]


def test_a_problem_is_mathematics():
    w, mu = po.Variable(2, name="w"), po.Constant([1, 2], name="mu")
    problem = po.Problem(po.Maximize((mu @ w - 1e-7) / po.norm(w)), [w[0] ** 2 <= 3])
    assert problem._repr_latex_() == (
        r"$$\begin{aligned}&\text{maximize} && "
        r"\frac{{{\mu}}^\top w - 1 \cdot 10^{-7}}{\left\lVert w \right\rVert_2} \\ "
        r"&\text{subject to} && {{w}_{0}}^{2} \le 3\end{aligned}$$"
    )


def test_a_result_and_a_proof_are_tables():
    x, y = (po.Variable(bounds=(1, 2), name=name) for name in "xy")
    problem = po.Problem(po.Minimize((y + 4) / (x + 1)))
    problem.solve()
    shown = dict(cells(problem.result._repr_html_()))
    assert (shown["status"], shown["value"], shown["x"]) == ("optimal", "1.666666667", "2.")
    proof = problem.explain()
    assert ["x + 1 is positive", "it is at least 2 on the feasible set"] in cells(
        proof._repr_html_()
    )
    assert isinstance(proof, str) and pickle.loads(pickle.dumps(proof)) == proof


@pytest.mark.parametrize("name", NAMES)
def test_names_cannot_break_out(name):
    x = po.Variable(2, name=name)
    problem = po.Problem(po.Minimize(po.sum(po.exp(x))), [po.Simplex(x), x[0] >= 0.1])
    for item in (problem, x, x.T @ x, *problem.constraints):
        inside = item._repr_latex_().strip("$")
        bare = re.sub(r"\\[{}$%#]", "", inside)
        assert bare.count("{") == bare.count("}")
        assert not re.search(r"[<>$%#\n\0]|\\href", bare)
    if name.isprintable():
        problem.solve()
        assert cells(problem.result._repr_html_())[-1][0] == name
        assert name in cells(problem.explain()._repr_html_())[0][1]


def test_a_long_model_is_cut_short():
    xs = [po.Variable(bounds=(0, 1)) for _ in range(2000)]
    problem = po.Problem(po.Minimize(sum(xs)), [x >= 0.5 for x in xs])
    assert problem.solve() == pytest.approx(np.sum([0.5] * 2000))
    assert len(problem._repr_latex_()) + len(problem.result._repr_html_()) < 10_000
