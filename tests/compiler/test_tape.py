import autograd
import autograd.numpy as anp
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import pseudoopt as po
from pseudoopt.atoms.linear import MatrixProduct
from pseudoopt.atoms.quadratic import Quadratic
from pseudoopt.compiler.lowering import Lowering
from pseudoopt.compiler.objective import LevelObjective, TapeObjective
from pseudoopt.compiler.tape import Tape
from tests.compiler.lowered import Lowered, assert_close, check_derivatives, check_values

_rng = np.random.default_rng(0)
A, MU = _rng.normal(size=(8, 5)), _rng.uniform(1, 2, 5)
Q = A.T @ A


def variable(shape=5):
    return po.Variable(shape, value=np.random.default_rng(1).uniform(0.5, 1, shape))


class Counted:
    """A matrix that logs each product with it or with its transpose."""

    def __init__(self, matrix, log):
        self.matrix, self.log = matrix, log

    def __matmul__(self, other):
        self.log.append(self.matrix.shape)
        return self.matrix @ other

    dot = __matmul__


def count_products(lowered):
    log = []
    for node in lowered.nodes:
        assert all(c.is_pick or c.rows == 1 for arg in node.args for c in arg.terms.values())
        if isinstance(node.atom, MatrixProduct):
            node.atom._transposed = Counted(node.atom._transposed, log)
        if isinstance(node.atom, MatrixProduct | Quadratic):
            node.atom.matrix = Counted(node.atom.matrix, log)
    run = lowered.tape.run(lowered.point)
    for_value = len(log)
    run.gradient(1.0)
    return for_value, len(log) - for_value


@pytest.mark.parametrize(
    ("build", "products"),
    [
        (lambda x: MU @ x / po.sqrt(po.quad_form(x, Q)), (1, 0)),
        (lambda x: x @ Q @ x + po.exp(po.quad_form(x, Q)), (1, 0)),
        (lambda x: po.sum(po.exp(A @ x)) / po.sum_squares(A.copy() @ x - 1), (1, 1)),
        (lambda x: po.sum(po.pos(A @ x)) / po.sum(po.neg(A @ x)) + (A @ x)[0], (1, 1)),
    ],
)
def test_each_matrix_is_multiplied_once(build, products):
    assert count_products(Lowered(build(variable()))) == products


def test_equal_subexpressions_are_one_node():
    x = variable()
    lowered = Lowered(po.sum(po.exp(2 * x + 1)) / po.norm(po.exp(1 + x + x)))
    assert sorted(node.atom.name for node in lowered.nodes) == ["/", "exp", "norm"]


def test_large_matrices_that_differ_in_one_entry_are_not_shared():
    first, x = np.ones((100, 100)), variable(100)
    second = first.copy()
    second[0, 1] = 2
    check_values(Lowered(first @ x - second @ x), lambda v: (first - second) @ v)


def test_like_terms_are_batched():
    x = variable(30)
    lowered = Lowered(sum(po.exp(po.square(x[i] - i / 30)) for i in range(30)))
    assert [node.size for node in lowered.nodes] == [30, 30]


def test_a_pass_survives_later_passes():
    x = variable()
    tape = Lowered(po.sum(po.exp(x[1:])) + po.sum_squares(x)).tape
    run = tape.run(x.value)
    run.gradient(1.0)[:] = 0
    tape.run(2 * x.value).gradient(1.0)
    assert_allclose(run.gradient(1.0), np.exp(x.value) * (np.arange(5) > 0) + 2 * x.value)


@pytest.mark.parametrize(
    ("build", "reference", "point"),
    [
        (po.geo_mean, lambda v: anp.sqrt(v[0] * v[1]), [1e-9, 1]),
        (lambda x: po.pnorm(x, 0.5), lambda v: anp.sum(anp.sqrt(v)) ** 2, [1e-9, 1]),
        (lambda x: po.quad_over_lin(x[0], x[1]), lambda v: v[0] ** 2 / v[1], [1, 1e-9]),
        (po.log_sum_exp, lambda v: anp.logaddexp(v[0], v[1]), [1e-14, 0]),
        (po.log_sum_exp, lambda v: anp.logaddexp(v[0], v[1]), [1e5, 1e5 + 1]),
        (lambda x: po.sum_squares(po.pos(x)), lambda v: v[0] ** 2, [1e-8, -1e-8]),
    ],
)
def test_hessians_at_badly_scaled_points(build, reference, point):
    lowered = Lowered(build(po.Variable(2, value=point)))
    hessian = lowered.tape.run(lowered.point).hessian(1.0)(np.eye(2))
    assert_allclose(hessian, autograd.hessian(reference)(lowered.point), rtol=1e-9)


@pytest.mark.parametrize(
    "build",
    [
        lambda x, P: P.T @ x,
        lambda x, P: po.quad_form(x, po.psd_wrap(P)),
        lambda x, P: po.quad_form(MU, P) * x,
        lambda x, P: po.multiply(scipy.sparse.csr_array(Q), P)[1:] @ x,
        lambda x, P: po.quad_over_lin(x, P[0, 1]) + P[1, 0] ** x,
    ],
)
def test_a_parameter_with_no_value_lowers_as_an_unknown(build):
    x, P = variable(), po.Parameter((5, 5))
    expr = build(x, P)
    lowering = Lowering([x, expr], unset_as_unknown=True)
    lowering.refresh()
    P.value = variable((5, 5)).value
    tape = Tape(lowering.graph.unknowns, [lowering.form(expr)])
    assert_close(tape.run(np.append(x.value, P.value)).outputs[0], expr.value)


def test_parameters_are_read_afresh():
    x, P, shift = variable(), po.Parameter((5, 5), value=Q), po.Parameter(value=0.0)
    expr = po.quad_form(x, P) + po.sum(po.exp(P @ x / 50 + shift))
    lowered = Lowered(expr)
    P.value, shift.value = 2 * Q, 1.0
    assert lowered.lowering.refresh()
    tape = Tape(lowered.unknowns, [lowered.lowering.form(expr)])
    v = x.value
    assert_allclose(tape.run(v).outputs[0], 2 * v @ Q @ v + np.exp(Q @ v / 25 + 1).sum())


@pytest.mark.parametrize(
    ("function", "shapes"),
    [
        (lambda x: anp.sin(x) * x, [()]),
        (lambda x: anp.sum(anp.cos(x) ** 2), [(3,)]),
        (lambda x: anp.tanh(x), [(1,)]),
        (lambda x, y: anp.tanh(x @ y), [(2, 3), (3,)]),
        (lambda x, t: anp.outer(x, x) * anp.sin(t), [(2,), ()]),
        (lambda x, unused: anp.sum(x**3), [(2,), (2,)]),
    ],
)
def test_a_users_function(function, shapes):
    variables = [variable(shape) for shape in shapes]
    lowered = Lowered(po.exp(po.function(function)(*[2 * v for v in variables])), variables)

    def reference(*values):
        return anp.exp(function(*[2 * v for v in values]))

    check_values(lowered, reference)
    check_derivatives(lowered, reference, np.random.default_rng(0))


def test_a_function_that_autograd_cannot_trace_is_refused():
    def assigns(x):
        out = np.zeros(2)
        out[0] = x[0]
        return out

    with pytest.raises(po.ModelError, match=r"assigns.*autograd\.numpy"):
        po.function(assigns)(variable())


def test_an_assumption_changes_no_number():
    lowered = Lowered(po.assume(po.exp(variable()), "pseudoconvex"))
    check_values(lowered, anp.exp)
    check_derivatives(lowered, anp.exp, np.random.default_rng(0))


def test_ratio_and_level_objectives():
    x = variable()
    parts = [po.norm(A @ x), MU @ x]
    lowering = Lowering(parts)
    lowering.refresh()
    ratio = TapeObjective(lowering.graph.unknowns, *map(lowering.form, parts))

    def level(v, theta):
        return anp.sqrt(v @ Q @ v) - theta * (MU @ v)

    def quotient(v):
        return level(v, 0) / (MU @ v)

    v, point = x.value, ratio.at(x.value)
    assert_close(point.value, quotient(v))
    assert_close(point.gradient, autograd.grad(quotient)(v))
    assert_close(ratio.hessian(point)(np.eye(5)), autograd.hessian(level)(v, 0.0) / (MU @ v))
    assert np.isnan(ratio.at(-v).value)
    shifted = LevelObjective(ratio, 0.7).at(v)
    assert_close(shifted.value, level(v, 0.7))
    assert_close(shifted.gradient, autograd.grad(level)(v, 0.7))
