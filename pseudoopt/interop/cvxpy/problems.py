"""`from_cvxpy`: a CVXPY problem as a pseudoopt problem."""

from __future__ import annotations

from typing import Any

from pseudoopt.dispatch.model import Model
from pseudoopt.errors import ModelError
from pseudoopt.expressions.objectives import Maximize, Minimize
from pseudoopt.forms.linear_maps import equal_data
from pseudoopt.interop.cvxpy import constraints
from pseudoopt.interop.cvxpy.expressions import Translator
from pseudoopt.problem import Problem


def from_cvxpy(problem: Any) -> Problem:
    """Translate a `cvxpy.Problem`, with the meaning that it has in CVXPY.

    The model need not follow CVXPY's rules. The result has its own variables, parameters and
    constraints, with the same names and in the same order, and solving it leaves the original
    untouched. A new value of a CVXPY parameter is picked up by the next solve.
    An atom, constraint or attribute that pseudoopt lacks raises `ModelError`.
    """
    import cvxpy

    if not isinstance(problem, cvxpy.Problem):
        kind = f"{type(problem).__module__}.{type(problem).__qualname__}"
        raise ModelError(f"from_cvxpy needs a cvxpy.Problem, but was given a {kind}.")
    return TranslatedProblem(problem)


class TranslatedProblem(Problem):
    """A problem that follows the parameters of the CVXPY problem that it came from."""

    def __init__(self, source: Any, lift_cones: bool = False) -> None:
        translate = Translator()
        direction = Maximize if source.objective.NAME == "maximize" else Minimize
        objective = direction(translate(source.objective.expr))
        self._links = [constraints.translated(c, translate, lift_cones) for c in source.constraints]
        super().__init__(
            objective, [*(link.twins for link in self._links), translate.domain_constraints()]
        )
        self._variable_twins, self._parameter_twins = translate.variables, translate.parameters
        self._last_read: dict[int, Any] = {}
        self._read_parameters()

    def _read_parameters(self) -> None:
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
        ties = ("_links", "_variable_twins", "_parameter_twins")
        return super().__getstate__() | dict.fromkeys(ties, ()) | {"_last_read": {}}
