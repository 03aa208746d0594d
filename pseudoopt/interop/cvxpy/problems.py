"""`from_cvxpy`: a CVXPY problem as a pseudoopt problem."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pseudoopt.arrays import dense
from pseudoopt.dispatch.model import Model
from pseudoopt.errors import ModelError
from pseudoopt.expressions.functions.exponential import exp
from pseudoopt.expressions.objectives import Maximize, Minimize
from pseudoopt.forms.linear_maps import equal_data
from pseudoopt.interop.cvxpy import constraints
from pseudoopt.interop.cvxpy.borrowed import HasComplexNumbers, Restatement
from pseudoopt.interop.cvxpy.cones import WITH_TIPS, CurvedCones
from pseudoopt.interop.cvxpy.expressions import Translator
from pseudoopt.problem import Problem


def from_cvxpy(problem: Any) -> Problem:
    """Translate a `cvxpy.Problem`, with the meaning that it has in CVXPY.

    The model need not follow CVXPY's rules. The result has its own variables, parameters and
    constraints, with the same names and in the same order, and solving it leaves the original
    untouched. A new value of a CVXPY parameter is picked up by the next solve.
    A complex variable becomes its real and imaginary parts. What can be neither translated nor
    reduced by CVXPY raises `ModelError`.
    """
    import cvxpy

    if not isinstance(problem, cvxpy.Problem):
        kind = f"{type(problem).__module__}.{type(problem).__qualname__}"
        raise ModelError(f"from_cvxpy needs a cvxpy.Problem, but was given a {kind}.")
    return TranslatedProblem(problem)


class TranslatedProblem(Problem):
    """A problem that follows the parameters of the CVXPY problem that it came from."""

    # What a copy has, even one pickled by the first release.
    _restatement: Restatement | None = None
    _built_in: Sequence[tuple[Any, Any]] = ()

    def __init__(self, source: Any, lift_cones: bool = False, gp: bool = False) -> None:
        """With `gp`, a problem that CVXPY takes for a geometric program goes to logarithms."""
        self._restatement = Restatement(source, True) if gp and source.is_dgp() else None
        try:
            translate = self._translate(source, lift_cones)
        except HasComplexNumbers:
            self._restatement = Restatement(source, in_logarithms=False)
            translate = self._translate(source, lift_cones)
        self._built_in = [(p, np.copy(dense(p.value))) for p in translate.built_in_parameters]
        self._variable_twins, self._parameter_twins = translate.variables, translate.parameters
        self._last_read: dict[int, Any] = {}
        self._read_parameters()

    def _translate(self, source: Any, lift_cones: bool) -> Translator:
        translate, restated = Translator(), self._restatement
        source = source if restated is None else restated.problem
        translate.real_rows = {} if restated is None else restated.real_rows()
        direction = Maximize if source.objective.NAME == "maximize" else Minimize
        cost = translate(source.objective.expr)
        lifts = [CurvedCones, *WITH_TIPS * lift_cones]
        self._links = [constraints.translated(c, translate, lifts) for c in source.constraints]
        translate.check_borrowings([source.objective, *source.constraints])
        implied = []
        while translate.implied:
            implied.append(constraints.translated(translate.implied.pop(), translate).twins)
        super().__init__(
            direction(exp(cost) if restated and restated.in_logarithms else cost),
            [*(link.twins for link in self._links), implied, translate.domain_constraints()],
        )
        return translate

    def _outdated_parameter(self) -> Any:
        """One that has changed since one of CVXPY's reductions took its value."""
        return next((p for p, was in self._built_in if not equal_data(dense(p.value), was)), None)

    def _read_parameters(self) -> None:
        if (parameter := self._outdated_parameter()) is not None:
            raise ModelError(
                f"The parameter {parameter.name()} has changed, but CVXPY's reduction of an atom "
                "holds its earlier value. Call from_cvxpy again, or solve the problem in place."
            )
        if self._restatement is not None:
            self._restatement.update_parameters()
        # Only a changed value is passed on: that keeps the analysis, and a value set on the twin.
        for place, (source, twin) in enumerate(self._parameter_twins):
            value = source.value_sparse if source.attributes["sparsity"] else source.value
            if not equal_data(value, self._last_read.get(place)):
                twin.value = value
                self._last_read[place] = twin.stored

    def _current(self) -> Model:
        self._read_parameters()
        return super()._current()

    def __getstate__(self) -> dict[str, Any]:
        """A copy stands alone, with the parameters' present values."""
        self._read_parameters()
        ties = ("_links", "_variable_twins", "_parameter_twins", "_built_in")
        return (
            super().__getstate__()
            | dict.fromkeys(ties, ())
            | {"_last_read": {}, "_restatement": None}
        )
