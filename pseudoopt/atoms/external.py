"""What users bring themselves: their own functions, and their word on curvature."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Mask, Matrix, Numeric, Shape, dense
from pseudoopt.atoms.atom import Atom, Ranges, Smoothness, Written, as_form
from pseudoopt.atoms.families import Elementwise
from pseudoopt.errors import ModelError
from pseudoopt.forms.form import Form
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.growth import Growth
from pseudoopt.forms.intervals import Interval

_CLAIMS = (
    "convex",
    "concave",
    "pseudoconvex",
    "pseudoconcave",
    "pseudolinear",
    "quasiconvex",
    "quasiconcave",
)


def _take_claim(atom: Atom, claim: str) -> None:
    if not isinstance(claim, str) or claim.lower() not in _CLAIMS:
        raise ModelError(f"{claim!r} is not a curvature. Choose from {', '.join(_CLAIMS)}.")
    atom.claim, atom.is_assumed = claim.lower(), True
    atom.convex, atom.concave = atom.claim == "convex", atom.claim == "concave"


class Assumption(Elementwise):
    """The identity, with a claim about the whole expression inside it."""

    name = "assume"
    degree = 1.0

    def __init__(self, claim: str) -> None:
        _take_claim(self, claim)

    def settings(self) -> tuple[Hashable, ...]:
        return (self.claim,)

    def format(self, parts: list[str]) -> str:
        return super().format([*parts, repr(self.claim)])

    def value(self, x: Numeric) -> Numeric:
        return x

    def partials(self, memo: Any, x: Numeric) -> tuple[Numeric, ...]:
        return (np.ones(np.shape(x))[()],)

    def bounds(self, ranges: Ranges) -> Interval:
        return ranges[0]

    def monotonicity(self, index: int, ranges: Ranges) -> tuple[Mask, Mask]:
        return True, False

    def growth(self, x: Growth) -> Growth:
        return x


class UserFunction(Atom):
    """A function written with autograd.numpy, at arguments of fixed shapes."""

    smoothness = Smoothness.POINTED

    def __init__(self, function: Callable[..., Any], claim: str | None, shapes: tuple[Shape, ...]):
        self.function, self.shapes = function, shapes
        self.name = getattr(function, "__name__", "function").strip("<>")
        if claim is not None:
            _take_claim(self, claim)

    def settings(self) -> tuple[Hashable, ...]:
        return id(self.function), self.claim, self.shapes

    def evaluate(self, call: Written, *arrays: Matrix) -> Matrix:
        return np.asarray(self.function(*map(dense, arrays)), dtype=float)

    def lower(self, call: Written, graph: Graph, *args: Any) -> Form:
        return graph.apply(self, [as_form(arg) for arg in args], call.size, call)

    def argument_shapes(self, size: int, args: Sequence[Form]) -> tuple[Shape, ...]:
        return self.shapes

    def value(self, *args: Numeric) -> Numeric:
        return np.ravel(self.function(*args))

    def forward(self, *args: Numeric) -> tuple[Numeric, Any]:
        import autograd

        pull_back, value = autograd.make_vjp(lambda packed: self.function(*packed))(args)
        return np.ravel(value).astype(float), (pull_back, np.shape(value))

    def pull_back(self, adjoint: Numeric, memo: Any, *args: Numeric) -> tuple[Any, ...]:
        pull_back, shape = memo
        return tuple(pull_back(np.reshape(adjoint, shape)))

    def jacobians(self, memo: Any, *args: Numeric) -> tuple[Matrix, ...]:
        rows = [self.pull_back(unit, memo) for unit in np.eye(math.prod(memo[1]))]
        return tuple(np.array([np.ravel(row[i]) for row in rows]) for i in range(len(args)))

    def hessian_product(
        self, adjoint: Numeric, memo: Any, args: Sequence[Numeric], tangents: Sequence[Array]
    ) -> list[Array]:
        import autograd
        import autograd.numpy as anp

        ends = np.cumsum([np.size(arg) for arg in args])

        def weighted(flat: Array) -> Any:
            parts = [
                anp.reshape(flat[end - math.prod(shape) : end], shape)
                for end, shape in zip(ends, self.shapes, strict=True)
            ]
            return anp.sum(np.reshape(adjoint, memo[1]) * self.function(*parts))

        point = np.concatenate([np.ravel(arg) for arg in args])
        try:
            times = autograd.make_hvp(weighted)(point)[0]
            products = np.column_stack([times(column) for column in np.vstack(tangents).T])
        except NotImplementedError:  # a primitive with a first derivative only
            return super().hessian_product(adjoint, memo, args, tangents)
        return np.split(products, ends[:-1])
