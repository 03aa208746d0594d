"""Translates CVXPY's expression trees, with no recursion and one visit to each shared node."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from pseudoopt.arrays import Matrix, dense
from pseudoopt.atoms.atom import Atom
from pseudoopt.errors import ModelError
from pseudoopt.expressions.constraints import Constraint
from pseudoopt.expressions.expression import Call, Expression
from pseudoopt.expressions.functions.powers import inv_pos
from pseudoopt.expressions.leaves import Constant, Parameter, Variable
from pseudoopt.interop.cvxpy.atoms import ELEMENTWISE, SHAPED, broadcast, kind_of
from pseudoopt.interop.cvxpy.borrowed import HasComplexNumbers, in_cones
from pseudoopt.interop.cvxpy.rounding import is_more_than_rounding

_MATRIX_ATTRIBUTES = ("symmetric", "PSD", "NSD", "diag")
_SYMMETRIC_ARGUMENTS = {
    "lambdamax": (0,),
    "lambdasumlargest": (0,),
    "matrixfrac": (1,),
    "conditionnumber": (0,),
    "genlambdamax": (0, 1),
}
_STACKS = ("hstack", "vstack", "concatenate")
_ZERO_WHEN_EMPTY = ("sum", "mulexpression", "norm1", "norminf", "pnorm", "quadoverlin")


class Translator:
    """Keeps each of CVXPY's variables and parameters beside its twin."""

    def __init__(self) -> None:
        import cvxpy

        self._cp = cvxpy
        self.variables: list[tuple[Any, Variable]] = []
        self.parameters: list[tuple[Any, Parameter]] = []
        # A twin is None if it is empty, and is broadcast to its node's shape only when it must be.
        self._twins: dict[int, Any] = {}
        self._nodes: list[Any] = []  # kept alive, so that no id is used twice
        # To CVXPY, leaves with one `id` are one leaf, though pickling makes them two objects.
        self._leaves: dict[tuple[type, int], Any] = {}
        self._unused: dict[int, Expression] = {}
        self.implied: list[Any] = []  # CVXPY's constraints that come with what was translated
        self.built_in_parameters: list[Any] = []  # whose values a borrowed reduction may have read
        self.real_rows: dict[int, Any] = {}  # by id, of equalities whose other rows are rounding
        self._borrowed: dict[int, Any] = {}  # what replaces each node that has no counterpart

    def __call__(self, root: Any) -> Expression:
        root = self._cp.Expression.cast_to_const(root)
        stack = [(root, False)]
        while stack:
            node, is_ready = stack.pop()
            if id(node) in self._twins:
                continue
            if is_ready:
                self._twins[id(node)] = self._translated(node) if node.size else None
                self._nodes.append(node)
                if not node.size:
                    self.keep_domains(self._twins[id(child)] for child in self._children(node))
            else:
                stack.append((node, True))
                stack.extend((child, False) for child in self._children(node)[::-1])
        return self._in_full(root)

    def keep_domains(self, unused: Iterable[Expression | None]) -> None:
        """Note expressions of which the model uses no entry. Their domains still bind."""
        self._unused |= {
            id(twin): twin for twin in unused if twin is not None and twin.has_variables
        }

    def domain_constraints(self) -> list[Constraint]:
        """Constraints that bring the unused expressions into the model, and say nothing else."""
        return [0 * twin.flatten()[0] <= 1 for twin in self._unused.values()]

    def check_borrowings(self, parts: Iterable[Any]) -> None:
        """A reduction only bounds its atom from one side, which CVXPY's rules must vouch for."""
        stack = [part for part in parts if not part.is_dcp()] if self._borrowed else []
        seen = set[int]()
        while stack:
            if id(node := stack.pop()) in self._borrowed:
                raise ModelError(
                    f"pseudoopt takes CVXPY's {type(node).__name__} only in an objective or a "
                    "constraint that follows CVXPY's rules (DCP). Bound it by a new variable in a "
                    "constraint of its own, and use that variable in its place."
                )
            stack += [arg for arg in node.args if id(arg) not in seen]
            seen.update(map(id, node.args))

    def _borrows(self, node: Any) -> bool:
        if id(node) not in self._borrowed:
            is_valued = isinstance(node, self._cp.atoms.atom.Atom) and not node.variables()
            if is_valued or not node.args or (reduced := in_cones(node)) is None:
                return False
            self._borrowed[id(node)] = self._cp.Expression.cast_to_const(reduced[0])
            self.implied += reduced[1]
            if kind_of(node) in ("perspective", "suppfuncatom"):
                self.built_in_parameters += getattr(node, "f", node).parameters()
        return True

    def _children(self, node: Any) -> list[Any]:
        if isinstance(node, self._cp.Variable):
            return [side for side in node.bounds or () if isinstance(side, self._cp.Expression)]
        if not node.args:
            if node.is_complex():
                raise HasComplexNumbers
            return []
        kind = kind_of(node)
        if kind not in ELEMENTWISE and kind not in SHAPED:
            if any(leaf.is_complex() for leaf in (*node.variables(), *node.constants())):
                raise HasComplexNumbers
            if self._borrows(node):
                return [self._borrowed[id(node)]]
        if kind == "power" and node.p.parameters():
            return [*node.args, node.p]
        return [*node.args, node.M] if kind == "huber" else node.args

    def _in_full(self, node: Any) -> Any:
        twin = self._twins[id(node)]
        return None if twin is None else broadcast(twin, node.shape)

    def _translated(self, node: Any) -> Expression:
        if isinstance(node, self._cp.Variable):
            self.variables.append((node, self._leaf(node, self._variable)))
            return self.variables[-1][1]
        if isinstance(node, self._cp.Parameter):
            return self._leaf(node, self._parameter)
        if isinstance(node, self._cp.Constant):
            return Constant(node.value, getattr(node, "_name", None))
        if id(node) in self._borrowed:
            return broadcast(self._in_full(self._borrowed[id(node)]), node.shape)
        return self._atom(node)

    def _leaf(self, node: Any, make_twin: Callable[[Any], Any]) -> Any:
        key = type(node), node.id
        if key not in self._leaves:
            self._leaves[key] = make_twin(node)
        twin = self._leaves[key]
        if twin.shape != node.shape:
            raise ModelError(
                f"{twin.name()} and {node.name()} differ in shape, yet have one CVXPY id, as when "
                "they were pickled in different processes. Build the model in one process."
            )
        return twin

    def _parameter(self, node: Any) -> Parameter:
        twin = Parameter(node.shape, node.name(), **_signs(node))
        self.parameters.append((node, twin))
        return twin

    def _variable(self, node: Any) -> Variable:
        if node.is_complex():
            raise HasComplexNumbers
        signs = _signs(node)
        bounds = [self._bound(side) for side in node.bounds or (None, None)]
        if all(signs.values()):
            signs, bounds = {}, [0.0, 0.0]
        has = node.attributes
        kept = signs | {name: has[name] for name in ("boolean", "integer", "sparsity")}
        kept["pos"] = has["pos"] and bool(signs)
        if node.ndim == 2:
            kept |= {name: has[name] for name in _MATRIX_ATTRIBUTES}
        elif any(has[name] for name in _MATRIX_ATTRIBUTES):  # a stack of matrices
            self.implied += [node == self._cp.swapaxes(node, -2, -1)]
            self.implied += [node >> 0] * has["PSD"] + [node << 0] * has["NSD"]
        return Variable(node.shape, node.name(), bounds=bounds, value=start_of(node), **kept)

    def _bound(self, side: Any) -> Any:
        if isinstance(side, self._cp.Expression):
            return self._twins[id(side)]
        return None if side is None or np.isinf(dense(side)).all() else side

    def _atom(self, node: Any) -> Expression:
        kind, children = kind_of(node), self._children(node)
        twins = [self._twins[id(child)] for child in children]
        if any(twin is None for twin in twins):
            if kind in _ZERO_WHEN_EMPTY:
                if kind == "quadoverlin":  # the divisor must still be positive
                    self.keep_domains([inv_pos(twins[1])])
                return Constant(0.0)
            if kind not in _STACKS:
                raise ModelError(f"{type(node).__name__} has an empty argument. Leave it out.")
            children = [child for child in children if child.size]
        elif children and not any(twin.has_variables for twin in twins):
            is_linear = isinstance(node, self._cp.atoms.affine.affine_atom.AffAtom)
            if not (is_linear and (kind in ELEMENTWISE or kind in SHAPED)):
                if not any(twin.has_parameters for twin in twins):
                    return broadcast(Constant(node.value), node.shape)
                return Call(_OfData(node), tuple(map(self._in_full, children)), node.shape)
        for place in _SYMMETRIC_ARGUMENTS.get(kind, ()):
            self.implied += _symmetry(node.args[place])
        if kind == "conditionnumber":
            self.implied.append(node.args[0] >> 0)
        if kind in ELEMENTWISE:
            return ELEMENTWISE[kind](node, *twins)
        if kind in SHAPED:
            return broadcast(SHAPED[kind](node, *map(self._in_full, children)), node.shape)
        raise ModelError(
            f"CVXPY's atom {type(node).__name__} has no counterpart in pseudoopt. Write it with "
            "other atoms, or build the model in pseudoopt and wrap it with pseudoopt.function. If "
            "the model is a geometric program, solve it in place."
        )


class _OfData(Atom):
    """Any of CVXPY's atoms, applied to parameters. CVXPY computes it."""

    def __init__(self, node: Any) -> None:
        self.name, self._node = type(node).__name__, node

    def evaluate(self, call: Call, *arrays: Matrix) -> Matrix:
        value = self._node.numeric([np.asarray(dense(array)) for array in arrays])
        return np.asarray(dense(value), dtype=float).reshape(call.shape)


def start_of(variable: Any) -> Any:
    """A CVXPY variable's value, unless a failed solve has left it without a usable one."""
    value = dense(variable.value_sparse if variable.attributes["sparsity"] else variable.value)
    return value if value is not None and np.isfinite(value).all() else None


def _signs(leaf: Any) -> dict[str, Any]:
    has = leaf.attributes
    return {"nonneg": has["nonneg"] or has["pos"], "nonpos": has["nonpos"] or has["neg"]}


def _symmetry(matrices: Any) -> list[Any]:
    """The constraint that CVXPY puts on an argument that it does not know to be symmetric."""
    if matrices.is_symmetric() or matrices.shape[-1] == 1:
        return []
    is_open = np.triu(is_more_than_rounding(matrices, lambda value: value - value.mT))
    *stack, i, j = np.nonzero(is_open)
    return [matrices[(*stack, i, j)] == matrices[(*stack, j, i)]] if i.size else []
