"""Writes a model as linear rows over columns, some of which are simple functions of others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

from pseudoopt.arrays import Array, Mask, filled
from pseudoopt.atoms import exponential as exponentials
from pseudoopt.atoms import trigonometric as waves
from pseudoopt.atoms.arithmetic import Divide, Multiply
from pseudoopt.atoms.atom import Ranges
from pseudoopt.atoms.exponential import Entropy, Exp, Log
from pseudoopt.atoms.external import Assumption
from pseudoopt.atoms.families import Elementwise
from pseudoopt.atoms.means import GeometricMean, Product
from pseudoopt.atoms.norms import PNorm
from pseudoopt.atoms.piecewise import Abs, Huber, Max, Pos, SumLargest
from pseudoopt.atoms.powers import Power
from pseudoopt.atoms.quadratic import QuadOverLin, Quadratic, SumSquares
from pseudoopt.atoms.steps import Step
from pseudoopt.compiler.convex import Condition
from pseudoopt.forms.form import Form, Node, describe, nodes_of
from pseudoopt.forms.intervals import Interval
from pseudoopt.tolerances import CANCELLATION

# Affine functions of the columns, the first of which is always 1.
Rows: TypeAlias = scipy.sparse.csr_array
_ROOM = 2**31 - 1  # the width of rows while columns are still being added

_ENTRIES = "data", "row", "col"
_SIMPLE = Multiply | Divide | Power | Exp | Log | Entropy | Abs | waves.Sin | waves.Cos


class Larger(Elementwise):
    """The larger of two numbers."""

    def bounds(self, ranges: Ranges) -> Interval:
        return Interval(*map(np.maximum, *ranges))

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        return True, False


class Link(NamedTuple):
    """The columns `result` are an elementwise `atom` of the columns `args`."""

    atom: Any
    result: Array
    args: tuple[Array, ...]

    @property
    def has_pole(self) -> bool:
        """Whether it is infinite where its last argument is zero."""
        atom = self.atom
        return isinstance(atom, Divide | Log) or (isinstance(atom, Power) and atom.p < 0)

    def take(self, chosen: Array) -> Link:
        return Link(self.atom, self.result[chosen], tuple(arg[chosen] for arg in self.args))


@dataclass(frozen=True, eq=False)
class Lifted:
    """Minimise the column `objective`, with rows·columns ≤ 0, or = 0 where `is_equality`.

    Column 0 is the number 1, and the unknowns come next. Every feasible point of the model extends
    to the columns. The converse fails only at a step, and for a sum of largest entries that is
    wanted large.
    """

    rows: Rows
    is_equality: Array
    defined: Array  # the column that each row defines, or 0 for a constraint
    links: list[Link]
    is_integer: Array
    objective: int
    named: list[tuple[Array, Form]]  # columns that equal a form of the model

    @property
    def width(self) -> int:
        return self.is_integer.size


def unliftable(objective: Form, others: Sequence[Form]) -> str | None:
    """The first expression that cannot be lifted."""
    nodes = (node for node in nodes_of([objective, *others]) if node.atom)
    return next((describe(node) for node in nodes if not _can_lift(node)), None)


def _can_lift(node: Node) -> bool:
    atom = node.atom
    if atom.is_linear:
        return atom.explicit(node.args[0].size) is not None
    if isinstance(atom, PNorm) and atom.p < 0:
        return False  # it has a value where its powers have a pole
    return isinstance(atom, _SIMPLE) or type(atom) in _RECIPES


def lifted(
    unknowns: Node, integers: Array, objective: Form, conditions: Sequence[Condition]
) -> Lifted:
    lifter = _Lifter(unknowns, integers)
    for node in nodes_of([objective, *(condition.form for condition in conditions)]):
        if node.atom:
            lifter.add(node)
    for form, equality in conditions:
        lifter.require(lifter.rows_of(form), equality)
    return lifter.finished(int(lifter.columns_of(lifter.rows_of(objective))[0]))


def _picks(columns: Array) -> Rows:
    layout = np.ones(columns.size), columns, np.arange(columns.size + 1)
    return Rows(layout, shape=(columns.size, _ROOM))


def _constant(values: Any, size: int) -> Rows:
    return _scaled(_picks(np.zeros(size, dtype=int)), values)


def _scaled(rows: Rows, factors: Any) -> Rows:
    data = rows.data * np.repeat(filled(factors, rows.shape[0]), np.diff(rows.indptr))
    return Rows((data, rows.indices, rows.indptr), shape=rows.shape)


def _total(*parts: Rows) -> Rows:
    listed = [part.tocoo() for part in parts]
    data, row, column = (np.concatenate([getattr(p, n) for p in listed]) for n in _ENTRIES)
    return Rows((data, (row, column)), shape=parts[0].shape)


def _shifted(rows: Rows, amounts: Any) -> Rows:
    return _total(rows, _constant(amounts, rows.shape[0]))


def _mapped(matrix: Any, rows: Rows) -> Rows:
    """matrix @ rows, in a width that SciPy can afford."""
    narrow = Rows((rows.data, rows.indices, rows.indptr), (rows.shape[0], _width_of(rows)))
    product = Rows(matrix) @ narrow
    return Rows((product.data, product.indices, product.indptr), (product.shape[0], _ROOM))


def _width_of(rows: Rows) -> int:
    return int(rows.indices.max(initial=0)) + 1


def _take(rows: Rows, chosen: Array) -> Rows:
    layout = np.ones(chosen.size), chosen, np.arange(chosen.size + 1)
    return _mapped(Rows(layout, shape=(chosen.size, rows.shape[0])), rows)


def _summed(rows: Rows, count: int, weights: Any = 1.0) -> Rows:
    """The weighted sum of each of `count` equal runs."""
    size = rows.shape[0]
    data = np.resize(np.asarray(weights, dtype=float), size)
    layout = data, np.arange(size), np.arange(0, size + 1, size // count)
    return _mapped(Rows(layout, shape=(count, size)), rows)


def _spread(rows: Rows, size: int) -> Rows:
    """Each row over and over, to make `size`."""
    return _take(rows, np.arange(size) // (size // rows.shape[0]))


def _lone_weights(rows: Rows) -> Array:
    """The weight of each row that is a multiple of one column, and 1 for the others."""
    rows.eliminate_zeros()
    return np.where(np.diff(rows.indptr) == 1, np.append(rows.data, 1.0)[rows.indptr[:-1]], 1.0)


def _divided(rows: Rows, divisors: Array) -> Rows:
    data = rows.data / np.repeat(divisors, np.diff(rows.indptr))
    return Rows((data, rows.indices, rows.indptr), shape=rows.shape)


def _over_divisor(top: Rows, bottom: Rows) -> tuple[Array, Array] | None:
    """Numbers a and b with top = a·bottom + b in each row, as in a saturating response."""
    width = max(_width_of(top), _width_of(bottom))
    top, bottom = (Rows((r.data, r.indices, r.indptr), (r.shape[0], width)) for r in (top, bottom))
    above, below = top[:, 1:], bottom[:, 1:]
    share = (above * below).sum(axis=1) / (below * below).sum(axis=1)
    if not np.isfinite(share).all() or width == 1:
        return None
    if (abs(above - _scaled(below, share)) - CANCELLATION * abs(above)).max() > 0:
        return None
    return share, (top - _scaled(bottom, share))[:, :1].toarray()[:, 0]


class _Lifter:
    def __init__(self, unknowns: Node, integers: Array) -> None:
        self._kinds = [np.zeros(1, dtype=bool), integers]
        self._width = 1 + unknowns.size
        self._nodes = {unknowns: _picks(1 + np.arange(unknowns.size))}
        self._rows: list[tuple[Rows, bool, Array | int]] = []
        self._links: list[Link] = []
        self._named: list[tuple[Array, Form]] = []
        self._known: dict[tuple[Any, ...], int] = {}

    def finished(self, objective: int) -> Lifted:
        self.require(_constant(0.0, 1))  # so that there is a row to stack
        rows = scipy.sparse.vstack([part for part, _, _ in self._rows], format="csr")
        rows = Rows((rows.data, rows.indices, rows.indptr), (rows.shape[0], self._width))
        rows.eliminate_zeros()
        is_equality, defined = (
            np.concatenate([np.broadcast_to(each[k], each[0].shape[0]) for each in self._rows])
            for k in (1, 2)
        )
        alike: dict[Any, list[Link]] = {}
        for link in self._links:
            alike.setdefault(link.atom.key(), []).append(link)
        links = [
            Link(
                group[0].atom,
                np.concatenate([link.result for link in group]),
                tuple(map(np.concatenate, zip(*(link.args for link in group), strict=True))),
            )
            for group in alike.values()
        ]
        kinds = np.concatenate(self._kinds)
        return Lifted(rows, is_equality, defined, links, kinds, objective, self._named)

    def rows_of(self, form: Form) -> Rows:
        parts = [_mapped(c.matrix(node.size), self._nodes[node]) for node, c in form.terms.items()]
        return _total(_constant(form.offset, form.size), *parts)

    def require(self, rows: Rows, equality: bool = False) -> None:
        self._rows.append((rows, equality, 0))

    def new(self, count: int, is_integer: bool = False) -> Array:
        self._kinds.append(np.full(count, is_integer))
        self._width += count
        return np.arange(self._width - count, self._width)

    def columns_of(self, rows: Rows) -> Array:
        """Rows that are not one column already get one, so that no square is multiplied out."""
        rows = rows.copy()
        rows.sum_duplicates()
        rows.eliminate_zeros()
        first = rows.indptr[:-1]
        columns, weights = np.append(rows.indices, 0)[first], np.append(rows.data, 0.0)[first]
        others = np.flatnonzero((np.diff(rows.indptr) != 1) | (weights != 1) | (columns == 0))
        fresh: list[int] = []
        for row in others.tolist():  # equal rows share a column, and so its sign and its cuts
            entries = slice(*rows.indptr[row : row + 2])
            key = tuple(rows.indices[entries].tolist()), rows.data[entries].tobytes()
            if key not in self._known:
                self._known[key] = self._width + len(fresh)
                fresh.append(row)
            columns[row] = self._known[key]
        if fresh:
            made = self.new(len(fresh))
            self._rows.append((_total(_take(rows, np.array(fresh)), -_picks(made)), True, made))
        return columns

    def apply(self, atom: Any, *args: Rows) -> Rows:
        inputs = tuple(map(self.columns_of, args))
        self._links.append(Link(atom, result := self.new(inputs[0].size), inputs))
        return _picks(result)

    def add(self, node: Node) -> None:
        atom, args = node.atom, [self.rows_of(arg) for arg in node.args]
        if atom.is_linear:
            self._nodes[node] = _mapped(atom.explicit(node.args[0].size), args[0])
        elif isinstance(atom, Divide) and (split := _over_divisor(*args)) is not None:
            inverse = self.apply(Power(-1.0), args[1])
            self._named.append((self._links[-1].args[0], node.args[1]))
            self._nodes[node] = _shifted(_scaled(inverse, split[1]), split[0])
        elif isinstance(atom, Multiply | Divide):
            # A factor is taken out, so that a monomial stays one.
            factors = [_lone_weights(arg) for arg in args]
            bare = self.apply(atom, *(_divided(*pair) for pair in zip(args, factors, strict=True)))
            self._nodes[node] = _scaled(bare, atom.value(*factors))
            forms = (arg.scaled(1 / factor) for arg, factor in zip(node.args, factors, strict=True))
            self._named += zip(self._links[-1].args, forms, strict=True)
        elif isinstance(atom, _SIMPLE):
            self._nodes[node] = self.apply(atom, *args)
            self._named += zip(self._links[-1].args, node.args, strict=True)
        else:
            self._nodes[node] = _RECIPES[type(atom)](self, node, *args)

    # The other atoms, in those terms.

    def power(self, x: Rows, p: float, positive: bool = False) -> Rows:
        return x if p == 1 else self.apply(Power(p, positive=positive), x)

    def folded(self, node: Node, x: Rows, pair: Any) -> Rows:
        """Each row's entries combined two at a time."""
        table = np.arange(x.shape[0]).reshape(node.size, -1)
        while (half := table.shape[1] // 2) > 0:
            left, right, odd = np.split(table, [half, 2 * half], axis=1)
            paired = pair(_take(x, left.ravel()), _take(x, right.ravel()))
            x = scipy.sparse.vstack([paired, _take(x, odd.ravel())], format="csr")
            rest = left.size + np.arange(odd.size).reshape(odd.shape)
            table = np.hstack([np.arange(left.size).reshape(left.shape), rest])
        return x

    def larger(self, a: Rows, b: Rows) -> Rows:
        return self.apply(Larger(), a, b)

    def pos(self, x: Rows) -> Rows:
        return self.larger(x, _constant(0.0, x.shape[0]))

    def maximum(self, node: Node, x: Rows) -> Rows:
        return self.folded(node, x, self.larger)

    def product(self, node: Node, x: Rows) -> Rows:
        return self.folded(node, x, lambda a, b: self.apply(Multiply(), a, b))

    def sum_largest(self, node: Node, x: Rows) -> Rows:
        # It is the least over s of k·s + Σ pos(x − s), for an s among the entries.
        level, size = _picks(self.new(node.size)), x.shape[0]
        self.require(_total(level, -self.maximum(node, x)))
        self.require(_total(-level, -self.maximum(node, -x)))
        excess = self.pos(_total(x, -_spread(level, size)))
        return _total(level * min(node.atom.k, size // node.size), _summed(excess, node.size))

    def sum_squares(self, node: Node, x: Rows) -> Rows:
        return _summed(self.power(x, 2.0), node.size)

    def quadratic(self, node: Node, x: Rows) -> Rows:
        atom, each = node.atom, scipy.sparse.eye_array(node.size)
        if atom.sign and atom.root.shape[0]:
            roots = _mapped(scipy.sparse.kron(each, Rows(atom.root)), x)
            return self.sum_squares(node, roots) * float(atom.sign)
        x, width = _picks(self.columns_of(x)), x.shape[0] // node.size
        whole = scipy.sparse.kron(each, Rows(atom.matrix), format="csr")
        total = _summed(_scaled(self.power(x, 2.0), whole.diagonal()), node.size)
        above = scipy.sparse.triu(whole, 1, format="csr")
        above.eliminate_zeros()
        if not (above := above.tocoo()).nnz:
            return total
        products = self.apply(Multiply(), _take(x, above.row), _take(x, above.col))
        layout = 2 * above.data, (above.row // width, np.arange(above.nnz))
        return _total(total, _mapped(Rows(layout, shape=(node.size, above.nnz)), products))

    def norm(self, node: Node, x: Rows) -> Rows:
        p = float(node.atom.p)
        x = self.apply(Abs(), x) if p > 1 and p % 2 else x
        return self.power(_summed(self.power(x, p, p < 1), node.size), 1 / p, True)

    def geometric_mean(self, node: Node, x: Rows) -> Rows:
        weights = node.atom.weights
        table = np.arange(x.shape[0]).reshape(node.size, -1)
        powers = [self.power(_take(x, table[:, k]), float(w), True) for k, w in enumerate(weights)]
        stacked = scipy.sparse.vstack(powers, format="csr")
        return self.product(node, _take(stacked, table.reshape(-1, node.size).T.ravel()))

    def huber(self, node: Node, x: Rows) -> Rows:
        beyond = self.pos(_shifted(self.apply(Abs(), x), -node.atom.width))
        return _total(self.power(x, 2.0), -self.power(beyond, 2.0))

    def relative_entropy(self, node: Node, x: Rows, y: Rows) -> Rows:
        share = _picks(self.new(node.size))  # x / y, and anything where both are zero
        self.require(_total(self.apply(Multiply(), share, y), -x), True)
        return -self.apply(Multiply(), y, self.apply(Entropy(), share))

    def step(self, node: Node, x: Rows) -> Rows:
        whole, name = _picks(self.new(node.size, is_integer=True)), node.atom.name
        if name == "sign":
            self.require(_shifted(whole, -1.0))
            self.require(_shifted(-whole, -1.0))
            self.require(_total(self.apply(Multiply(), whole, x), -self.apply(Abs(), x)), True)
            return whole
        excess = _total(whole, -x) * (1.0 if name == "ceil" else -1.0)
        self.require(-excess)
        self.require(_shifted(excess, -1.0))
        return whole

    def hyperbolic(self, x: Rows, sign: float) -> Rows:
        return _total(self.apply(Exp(), x), self.apply(Exp(), -x) * sign) * 0.5

    def tanh(self, node: Node, x: Rows) -> Rows:
        return _shifted(self.power(_shifted(self.apply(Exp(), x * 2.0), 1.0), -1.0) * -2.0, 1.0)

    def asinh(self, node: Node, x: Rows) -> Rows:
        return self.apply(Log(), _total(x, self.power(_shifted(self.power(x, 2.0), 1.0), 0.5)))

    def log_one_plus(self, x: Rows) -> Rows:
        return self.apply(Log(), _shifted(x, 1.0))


# Each takes the lifter, the node and its arguments' rows.
_RECIPES: dict[type, Any] = {
    Assumption: lambda to, node, x: x,
    Pos: lambda to, node, x: to.pos(x),
    Max: _Lifter.maximum,
    SumLargest: _Lifter.sum_largest,
    Huber: _Lifter.huber,
    Step: _Lifter.step,
    Product: _Lifter.product,
    GeometricMean: _Lifter.geometric_mean,
    PNorm: _Lifter.norm,
    SumSquares: _Lifter.sum_squares,
    Quadratic: _Lifter.quadratic,
    QuadOverLin: lambda to, node, x, y: to.apply(Divide(), to.sum_squares(node, x), y),
    exponentials.LogOnePlus: lambda to, node, x: to.log_one_plus(x),
    exponentials.Logistic: lambda to, node, x: to.log_one_plus(to.apply(Exp(), x)),
    exponentials.XExp: lambda to, node, x: to.apply(Multiply(), x, to.apply(Exp(), x)),
    exponentials.LogSumExp: lambda to, node, x: to.apply(
        Log(), _summed(to.apply(Exp(), x), node.size)
    ),
    exponentials.RelativeEntropy: _Lifter.relative_entropy,
    exponentials.KLDivergence: lambda to, node, x, y: _total(
        to.relative_entropy(node, x, y), -x, y
    ),
    waves.Tan: lambda to, node, x: to.apply(
        Divide(), to.apply(waves.Sin(), x), to.apply(waves.Cos(), x)
    ),
    waves.Sinh: lambda to, node, x: to.hyperbolic(x, -1.0),
    waves.Cosh: lambda to, node, x: to.hyperbolic(x, 1.0),
    waves.Tanh: _Lifter.tanh,
    waves.Asinh: _Lifter.asinh,
}
