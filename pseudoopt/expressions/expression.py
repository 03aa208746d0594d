"""`Expression`: the operators and queries shared by every node of a model."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pseudoopt.arrays import Shape, check_size
from pseudoopt.errors import ModelError
from pseudoopt.expressions import trees
from pseudoopt.expressions.catalogue import FUNCTIONS, OPERATORS
from pseudoopt.forms import latex, printing

if TYPE_CHECKING:
    from pseudoopt.expressions.constraints import Constraint
    from pseudoopt.expressions.leaves import Parameter, Variable

_UFUNC_OPERATORS = {
    "add": "add",
    "subtract": "sub",
    "divide": "truediv",
    "power": "pow",
    "matmul": "matmul",
    "multiply": "mul",
    "right_shift": "rshift",
    "left_shift": "lshift",
}
_UFUNC_NAMES = {"absolute": "abs", "arcsinh": "asinh", "arccosh": "acosh", "arctanh": "atanh"}
_UFUNC_RELATIONS = {
    "less_equal": ("le", "ge"),
    "greater_equal": ("ge", "le"),
    "equal": ("eq", "eq"),
    "not_equal": ("ne", "ne"),
    "less": ("lt", "gt"),
    "greater": ("gt", "lt"),
}
_STRONGEST_FIRST = (
    *("constant", "affine", "convex", "concave", "pseudolinear", "pseudoconvex", "pseudoconcave"),
    *("quasilinear", "quasiconvex", "quasiconcave", "fractional"),
)


def strongest(tags: frozenset[str]) -> str:
    """The narrowest class among those proved, spelled as `Expression.curvature` gives it."""
    return next((tag for tag in _STRONGEST_FIRST if tag in tags), "unknown").upper()


class Expression:
    """A scalar, vector or matrix function of variables. Shapes and operators follow NumPy."""

    shape: Shape
    size: int
    args: tuple[Expression, ...] = ()
    has_variables = False
    has_parameters = False
    is_sparse_data = False

    __pandas_priority__ = 5000
    __array_priority__ = 100
    __hash__ = object.__hash__

    # The analyser sits above this layer, so the package's __init__ supplies it.
    tagger: ClassVar[Callable[[Expression], frozenset[str]]]

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def value(self) -> Any:
        """The value at the variables' values, or None if one of them has none."""
        return trees.evaluate(self)

    def variables(self) -> list[Variable]:
        """The variables in the expression, in order of first use."""
        return trees.variables_in(trees.walk([self]))

    def parameters(self) -> list[Parameter]:
        """The parameters in the expression, in order of first use."""
        return trees.parameters_in(trees.walk([self]))

    @property
    def curvature(self) -> str:
        """The strongest class proved from variable attributes and atom domains alone."""
        return strongest(self._tags())

    def _tags(self) -> frozenset[str]:
        return Expression.tagger(self)

    def is_constant(self) -> bool:
        """Whether the expression holds no variable."""
        return not self.has_variables

    def is_scalar(self) -> bool:
        """Whether the expression has exactly one entry."""
        return self.size == 1

    def is_affine(self) -> bool:
        """Whether every entry is proved affine."""
        return "affine" in self._tags()

    def is_convex(self) -> bool:
        """Whether every entry is proved convex."""
        return "convex" in self._tags()

    def is_concave(self) -> bool:
        """Whether every entry is proved concave."""
        return "concave" in self._tags()

    def is_pseudoconvex(self) -> bool:
        """Whether every entry is proved to have a global minimum at each stationary point."""
        return "pseudoconvex" in self._tags()

    def is_pseudoconcave(self) -> bool:
        """Whether every entry is proved to have a global maximum at each stationary point."""
        return "pseudoconcave" in self._tags()

    def is_pseudolinear(self) -> bool:
        """Whether every entry is proved both pseudoconvex and pseudoconcave."""
        return "pseudolinear" in self._tags()

    def is_quasiconvex(self) -> bool:
        """Whether every entry is proved to have convex sublevel sets."""
        return "quasiconvex" in self._tags()

    def is_quasiconcave(self) -> bool:
        """Whether every entry is proved to have convex superlevel sets."""
        return "quasiconcave" in self._tags()

    def is_quasilinear(self) -> bool:
        """Whether every entry is proved both quasiconvex and quasiconcave."""
        return "quasilinear" in self._tags()

    def is_fractional(self) -> bool:
        """Whether it is a ratio of convex or concave parts, with a denominator of known sign."""
        return "fractional" in self._tags()

    def is_smooth(self) -> bool:
        """Whether it is proved differentiable inside its domain."""
        return "smooth" in self._tags()

    def is_nonneg(self) -> bool:
        """Whether every entry is proved to be at least zero."""
        return "nonneg" in self._tags()

    def is_nonpos(self) -> bool:
        """Whether every entry is proved to be at most zero."""
        return "nonpos" in self._tags()

    @property
    def T(self) -> Expression:
        """The transpose."""
        return OPERATORS["transpose"](self)

    def reshape(self, *shape: Any, order: str = "C") -> Expression:
        """The same entries in another shape, in NumPy's row-major order unless `order="F"`."""
        return FUNCTIONS["reshape"](self, shape[0] if len(shape) == 1 else shape, order)

    def flatten(self, order: str = "C") -> Expression:
        """The entries as a vector."""
        return self.reshape(-1, order=order)

    def sum(self, axis: int | None = None, keepdims: bool = False, out: None = None) -> Expression:
        """The sum of the entries, or the sums along an axis."""
        return FUNCTIONS["sum"](self, axis, keepdims)

    def mean(
        self, axis: int | None = None, keepdims: bool = False, dtype: None = None, out: None = None
    ) -> Expression:
        """The mean of the entries, or the means along an axis."""
        return FUNCTIONS["mean"](self, axis, keepdims)

    def __getitem__(self, key: Any) -> Expression:
        return OPERATORS["index"](self, key)

    def __iter__(self) -> Iterator[Expression]:
        # There is no __len__: with one, NumPy and SciPy would unpack an operand entry by entry.
        if not self.shape:
            raise TypeError(f"{self} is a scalar, so it cannot be iterated over.")
        return (self[i] for i in range(self.shape[0]))

    def __add__(self, other: Any) -> Expression:
        return OPERATORS["add"](self, other)

    def __radd__(self, other: Any) -> Expression:
        if isinstance(other, int) and other == 0:  # where the built-in sum starts
            return self
        return OPERATORS["add"](other, self)

    def __sub__(self, other: Any) -> Expression:
        return OPERATORS["subtract"](self, other)

    def __rsub__(self, other: Any) -> Expression:
        return OPERATORS["subtract"](other, self)

    def __neg__(self) -> Expression:
        return OPERATORS["negate"](self)

    def __pos__(self) -> Expression:
        return self

    def __abs__(self) -> Expression:
        return FUNCTIONS["abs"](self)

    def __mul__(self, other: Any) -> Expression:
        return OPERATORS["star"](self, other)

    def __rmul__(self, other: Any) -> Expression:
        return OPERATORS["star"](other, self)

    def __truediv__(self, other: Any) -> Expression:
        return OPERATORS["divide"](self, other)

    def __rtruediv__(self, other: Any) -> Expression:
        return OPERATORS["divide"](other, self)

    def __matmul__(self, other: Any) -> Expression:
        return FUNCTIONS["matmul"](self, other)

    def __rmatmul__(self, other: Any) -> Expression:
        return FUNCTIONS["matmul"](other, self)

    def __pow__(self, exponent: Any) -> Expression:
        return FUNCTIONS["power"](self, exponent)

    def __rpow__(self, base: Any) -> Expression:
        return OPERATORS["constant_to_the"](base, self)

    def __le__(self, other: Any) -> Constraint:
        return OPERATORS["compare"](self, "<=", other)

    def __ge__(self, other: Any) -> Constraint:
        return OPERATORS["compare"](self, ">=", other)

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return OPERATORS["compare"](self, "==", other)

    def __rshift__(self, other: Any) -> Constraint:
        return OPERATORS["dominate"](self, other)

    def __lshift__(self, other: Any) -> Constraint:
        return OPERATORS["dominate"](other, self)

    __rrshift__, __rlshift__ = __lshift__, __rshift__

    def __lt__(self, other: Any) -> Constraint:
        raise ModelError(f"A strict inequality on {self} is not allowed. Use <= or >=.")

    __gt__ = __lt__

    def __ne__(self, other: Any) -> Constraint:  # type: ignore[override]
        raise ModelError(f"!= on {self} is not a constraint. Use ==, <= or >=.")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name, first = ufunc.__name__, inputs[0]
        if method == "__call__" and not options:
            if name in _UFUNC_OPERATORS:
                if isinstance(first, Expression):
                    return getattr(first, f"__{_UFUNC_OPERATORS[name]}__")(inputs[1])
                return getattr(self, f"__r{_UFUNC_OPERATORS[name]}__")(first)
            if name in _UFUNC_RELATIONS:
                direct, mirrored = _UFUNC_RELATIONS[name]
                if first is self:
                    return getattr(self, f"__{direct}__")(inputs[1])
                return getattr(self, f"__{mirrored}__")(first)
            if name == "negative":
                return -self
            function = FUNCTIONS.get(_UFUNC_NAMES.get(name, name))
            if function is not None:
                return function(*inputs)
        raise ModelError(
            f"numpy.{name} cannot be applied this way to {self}. Use pseudoopt's atoms, write "
            "`a = a + x` for `a += x`, or wrap an autograd function with pseudoopt.function."
        )

    def __str__(self) -> str:
        return printing.render(self)

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {latex.render(self)}$"

    def __repr__(self) -> str:
        return f"Expression({self}, shape={self.shape})"


class Call(Expression):
    """An atom applied to expressions."""

    def __init__(self, atom: Any, args: tuple[Expression, ...], shape: Shape) -> None:
        self.atom, self.args, self.shape = atom, args, shape
        for arg in args:
            if arg.has_variables:
                self.has_variables = True
            if arg.has_parameters:
                self.has_parameters = True
        if not self.has_variables and len(shape) == 2 and atom.keeps_sparse(args, shape):
            self.is_sparse_data, self.size = True, shape[0] * shape[1]
        else:
            self.size = check_size(shape, f"The result of {atom.name}") if shape else 1

    def __reduce__(self) -> tuple[Any, ...]:
        # A flat list, because pickle and deepcopy recurse once per level of a tree.
        order = trees.walk([self])
        place = {id(node): i for i, node in enumerate(order)}
        entries = [
            (node.atom, [place[id(arg)] for arg in node.args], node.shape)
            if isinstance(node, Call)
            else node
            for node in order
        ]
        return _rebuild, (entries,)


def _rebuild(entries: list[Any]) -> Expression:
    built: list[Expression] = []
    for entry in entries:
        if isinstance(entry, tuple):
            atom, places, shape = entry
            entry = Call(atom, tuple(built[i] for i in places), shape)
        built.append(entry)
    return built[-1]


def broadcast_shape(what: str, args: Sequence[Expression]) -> Shape:
    shapes = {arg.shape for arg in args} - {()}
    if len(shapes) < 2:
        return shapes.pop() if shapes else ()
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        operands = " and ".join(f"{arg} of shape {arg.shape}" for arg in args)
        hint = "`*` is elementwise: use `@` for a matrix product." if what == "*" else ""
        raise ModelError(
            f"{what}: {operands} do not broadcast. {hint or 'Reshape or transpose one of them.'}"
        ) from None
