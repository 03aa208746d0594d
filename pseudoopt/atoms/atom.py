"""What an atom must state, and the defaults that follow from it."""

from __future__ import annotations

import enum
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pseudoopt.arrays import Array, Mask, Matrix, Numeric, Shape, dense
from pseudoopt.forms import printing
from pseudoopt.forms.cones import ConeBuilder, Rows
from pseudoopt.forms.form import Form, Node
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.growth import Growth
from pseudoopt.forms.intervals import Interval

Written: TypeAlias = Any  # an expression as the user wrote it
SlopeReader = Callable[[Array], Array]  # from a cone program's duals to an atom's slopes
Ranges = Sequence[Interval]  # one for each argument, computed only when it is read


class Smoothness(enum.IntEnum):
    SMOOTH = 0  # differentiable inside the domain
    POINTED = 1  # but for isolated points, such as a norm at zero: descent is worth a try
    KINKED = 2
    STEPPED = 3


class Domain(enum.Enum):
    """An argument must be at least the atom's `domain_start`."""

    CLOSED = "closed"
    STEEP = "steep"  # the value or slope is infinite there, which keeps descent inside


class Conic(NamedTuple):
    """What an atom needs in order to write itself in cones."""

    cones: ConeBuilder
    result: Rows  # to be kept at or above the atom if `convex`, and else at or below it
    convex: bool
    ranges: Ranges
    near: Sequence[Array] = ()  # the arguments at a point like the answer, if its cones are inexact

    def one(self) -> Rows:
        return Rows.constant(1.0, self.result.size)

    def spare(self, count: int = 1) -> Rows:
        """New variables about as large as the result, `count` for each of its rows."""
        return self.cones.variables(np.repeat(self.result.typical(), count))


class Atom:
    """A function on flat arrays, with the facts that the analyser may use.

    A smooth elementwise atom may also have a `formula`, which writes it in `Formula`'s arithmetic.
    """

    name = "atom"
    precedence = printing.ATOMIC
    convex = False  # on the whole domain
    concave = False
    smoothness = Smoothness.SMOOTH
    domains: tuple[Domain | None, ...] = ()
    domain_start = 0.0
    is_logarithm = False
    is_positive = False  # never zero, though its value can underflow
    degree: float | None = None  # k, if atom(t·args) = tᵏ·atom(args) for t > 0
    is_linear = False
    is_rowwise = False  # each entry of the result depends on its own slice of the arguments
    is_quadratic = False
    is_sum_of_squares = False
    kinks_only_at_zero = False  # only where its value is zero, so its square is smooth
    has_fixed_slope_sum = False  # in each row of a subgradient
    has_exact_cones = True  # or else `conic` gives tangents, which are close only near a point
    is_assumed = False  # something said of it rests on the user's word
    claim: str | None = None  # the class that the user says it belongs to

    def settings(self) -> tuple[Hashable, ...]:
        """What tells this atom from others of its class."""
        return ()

    def key(self) -> tuple[Any, ...]:
        return type(self), self.settings()

    def equals(self, other: Any) -> bool:
        """Whether an atom with the same key is the same. Keys that sample data need this."""
        return True

    def shown(self, args: tuple[Written, ...]) -> tuple[Written, ...]:
        return args

    def operand_precedence(self, index: int) -> int:
        return printing.SUM

    def format(self, parts: list[str]) -> str:
        return f"{self.name}({', '.join(parts)})"

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        """The value of `call`, from its arguments' values in their own shapes."""
        raise NotImplementedError

    def keeps_sparse(self, args: tuple[Written, ...], shape: Shape) -> bool:
        """Whether `evaluate` gives a sparse matrix for these constant arguments."""
        return False

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        """The form of `call`. An argument whose value is known comes as that value."""
        raise NotImplementedError

    def argument_shapes(self, size: int, args: Sequence[Form]) -> tuple[Shape, ...]:
        """The shapes in which the numerical methods below take their arguments."""
        return tuple((arg.size,) for arg in args)

    def value(self, *args: Any) -> Numeric:
        raise NotImplementedError

    def forward(self, *args: Numeric) -> tuple[Numeric, Any]:
        """The value, and a memo of whatever the derivatives can reuse."""
        value = self.value(*args)
        return value, value

    def pull_back(self, adjoint: Numeric, memo: Any, *args: Any) -> tuple[Any, ...]:
        """adjointᵀ·Jacobian for each argument. At a kink, it uses a subgradient."""
        raise NotImplementedError

    def jacobians(self, memo: Any, *args: Numeric) -> tuple[Matrix, ...]:
        raise NotImplementedError

    def hessian_product(
        self, adjoint: Numeric, memo: Any, args: Sequence[Numeric], tangents: Sequence[Array]
    ) -> list[Array]:
        """How `pull_back` changes along each column of the tangents, by central differences."""
        products = [np.zeros(tangent.shape) for tangent in tangents]
        reach = 1e-6 * (max(np.abs(arg).max() for arg in args) or 1.0)
        lengths = np.max([np.abs(tangent).max(axis=0) for tangent in tangents], axis=0)
        for column in np.flatnonzero(lengths):
            for step in (reach / lengths[column], -reach / lengths[column]):
                moved = [
                    arg + step * tangent[:, column].reshape(np.shape(arg))
                    for arg, tangent in zip(args, tangents, strict=True)
                ]
                pulled = self.pull_back(adjoint, self.forward(*moved)[1], *moved)
                for product, part in zip(products, pulled, strict=True):
                    product[:, column] += np.ravel(part) / (2 * step)
        return products

    def bounds(self, ranges: Ranges) -> Interval:
        """The range of the result, wherever the arguments are inside the domain."""
        return Interval(np.array(-np.inf), np.array(np.inf))

    def curvature(self, ranges: Ranges) -> tuple[Mask, Mask]:
        """Where it is convex, and where concave, over the ranges.

        An atom with kinks must not claim more than it does everywhere, since its subgradients
        would no longer fit the claim. It gives `linear_piece` instead.
        """
        return self.convex, self.concave

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        """Where it is nondecreasing, and where nonincreasing, in one argument."""
        return False, False

    def linear_piece(self, ranges: Ranges) -> Array | None:
        """Slopes on the one argument, if the ranges keep it on a linear piece through zero."""
        return None

    def modulus(self) -> float:
        """A lower bound on the eigenvalues of the Hessian."""
        return 0.0

    def conic(self, conic: Conic, *args: Rows) -> SlopeReader | None:
        """Bound the atom over the ranges. One with kinks says how to read its slopes back."""
        raise NotImplementedError(f"{self.name} has no conic form")

    def subgradient(self, slopes: Array) -> Array:
        """For a kinked atom of degree one: in each row, a subgradient at zero near `slopes`."""
        return np.full(slopes.shape, np.nan)

    def slope_room(self, slopes: Array) -> Array:
        """How far each entry of such a subgradient can move and remain one."""
        return np.zeros(slopes.shape)

    def slope_terms(self, slopes: Array) -> Array:
        """The sizes to which the rounding of such a subgradient is proportional."""
        return np.abs(slopes)

    def slope_changes(self, slopes: Array, moves: Array) -> Array:
        """How such a subgradient gives way to each column of `moves`: most where it has room."""
        ease = (self.slope_room(slopes) ** 2)[..., None]
        if self.has_fixed_slope_sum:
            total = ease.sum(axis=1, keepdims=True)
            moves = moves - (ease * moves).sum(axis=1, keepdims=True) / np.where(
                total > 0, total, 1
            )
        return ease * moves

    def joint_domain(self, node: Node) -> Form | None:
        """A form that must be negative, for a domain that is not one entry at a time."""
        return None

    def growth(self, *args: Growth) -> Growth:
        """Its behaviour far along a path. By default only finite limits are known."""
        limits = [arg.limit() for arg in args]
        is_known = all(np.isfinite(limit).all() for limit in limits)
        return Growth.of(0.0, self.value(*limits) if is_known else np.nan)

    def is_linear_in(self, varying: Sequence[Written], args: Sequence[Written]) -> bool:
        """Whether, as written, it is linear in those of its arguments that hold variables."""
        return self.is_linear


class Alias(Atom):
    """An atom defined by other atoms, which keeps its own name in proofs."""

    def __init__(self, name: str) -> None:
        self.name = name

    def shown(self, args: tuple[Written, ...]) -> tuple[Written, ...]:
        return args[1:]

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        return arrays[0]

    def keeps_sparse(self, args: tuple[Written, ...], shape: Shape) -> bool:
        return args[0].is_sparse_data

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        form = as_form(args[0])
        return Form(form.size, form.terms, form.offset)

    def is_linear_in(self, varying: Sequence[Written], args: Sequence[Written]) -> bool:
        return True


def as_form(lowered: Form | Matrix) -> Form:
    return lowered if isinstance(lowered, Form) else Form.constant(dense(lowered))
