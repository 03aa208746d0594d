"""What every atom must pass. A new atom needs only a row in the table."""

import numpy as np
import pytest

import pseudoopt as po
from pseudoopt.atoms import exponential, piecewise, powers
from pseudoopt.expressions.catalogue import FUNCTIONS
from pseudoopt.forms.intervals import Interval
from pseudoopt.tolerances import JUMP
from tests.atoms.claims import check_claims, check_conic_form
from tests.atoms.table import TABLE
from tests.compiler.lowered import Lowered, check_derivatives, check_values

COPIES = 4  # enough like terms to be batched into one node


def label(row):
    return f"{row.name}{row.shapes}".replace(" ", "")


def lower(row, rng, copies=1):
    """The sum of the atom over several sets of variables, and its reference."""
    variables = [po.Variable(shape) for shape in row.shapes * copies]
    for v in variables:
        signs = 1 if row.positive else rng.choice([-1, 1], v.shape)
        v.value = signs * rng.uniform(0.3, 2, v.shape)

    def total(function, args):
        width = len(row.shapes)
        return sum((i + 1) * function(*args[i * width : (i + 1) * width]) for i in range(copies))

    return Lowered(total(row.build, variables), variables), lambda *x: total(row.reference, x)


def check_calculus(row, copies=1):
    rng = np.random.default_rng(0)
    lowered, reference = lower(row, rng, copies)
    check_values(lowered, reference)
    check_derivatives(lowered, reference, rng)


def distinct_nodes():
    """One node for each atom and layout that the table lowers to, alone or batched."""
    rng, nodes = np.random.default_rng(0), {}
    for row in TABLE:
        for copies in (1, COPIES):
            for node in lower(row, rng, copies)[0].nodes:
                layout = tuple((len(shape), shape[-1:] == (1,)) for shape in node.shapes)
                nodes.setdefault((node.atom.key(), layout), node)
    return list(nodes.values())


def test_every_atom_is_exported_and_has_a_row():
    assert set(FUNCTIONS) - {row.name for row in TABLE} == set()
    assert set(FUNCTIONS) <= set(po.__all__)
    assert all(getattr(po, name) is f and f.__doc__ for name, f in FUNCTIONS.items())


@pytest.mark.parametrize("row", TABLE, ids=label)
def test_value_and_derivatives(row):
    check_calculus(row)
    check_calculus(row, COPIES)


@pytest.mark.parametrize("row", {row.name: row for row in TABLE}.values(), ids=label)
def test_constant_arguments_are_folded(row):
    args = [np.random.default_rng(0).uniform(0.3, 2, shape) for shape in row.shapes]
    x = po.Variable(value=1.0)
    expr = x + row.build(*[po.Parameter(arg.shape, value=arg) for arg in args])
    check_values(Lowered(expr), lambda x: x + row.reference(*args))


@pytest.mark.parametrize("node", distinct_nodes(), ids=lambda n: f"{n.atom.name}{n.shapes}")
def test_claims_and_conic_form(node):
    check_claims(node, np.random.default_rng(1))
    check_conic_form(node, np.random.default_rng(2))


@pytest.mark.parametrize("name", ["ceil", "floor", "sign"])
@pytest.mark.parametrize("upward", [True, False])
def test_a_step_is_trimmed_to_a_point_that_keeps_its_level(name, upward):
    atom, function = getattr(po, name)(0.0).atom, getattr(np, name)
    thresholds = np.array([-JUMP, JUMP, -2 * JUMP, 2 * JUMP, 0.5])
    trimmed = atom.trimmed(thresholds, upward)
    kept = function(np.array([0, 0, -0.5, 0.5, 0.5]))
    assert np.all(function(trimmed) <= kept if upward else function(trimmed) >= kept)
    assert np.abs(trimmed - thresholds).max() < 1e-12


def row_named(name):
    return next(row for row in TABLE if row.name == name and row.shapes == [(4,)])


def test_a_wrong_derivative_is_caught(monkeypatch):
    monkeypatch.setattr(exponential.Entropy, "derivative", lambda self, x, memo: -np.log(x))
    with pytest.raises(AssertionError, match="Not equal"):
        check_calculus(row_named("entr"))


@pytest.mark.parametrize(
    ("name", "atom", "attribute", "planted", "claim"),
    [
        ("log", exponential.Log, "convex", True, "curvature"),
        ("power", powers.Power, "curvature", lambda *_: (True, False), "curvature|slope"),
        ("square", powers.Power, "modulus", lambda _: 2.5, "curvature"),
        ("abs", piecewise.Abs, "monotonicity", lambda *_: (True, False), "monotonicity"),
        ("entr", exponential.Entropy, "bounds", lambda *_: Interval(-np.inf, 0.3), "range"),
        ("abs", piecewise.Abs, "linear_piece", lambda *_: np.ones(4), "piece"),
        ("exp", exponential.Exp, "degree", 1.0, "degree"),
    ],
)
def test_a_false_claim_is_caught(monkeypatch, name, atom, attribute, planted, claim):
    monkeypatch.setattr(atom, attribute, planted)
    rng = np.random.default_rng(1)
    (node,) = lower(row_named(name), rng)[0].nodes
    with pytest.raises(AssertionError, match=claim):
        check_claims(node, rng)
