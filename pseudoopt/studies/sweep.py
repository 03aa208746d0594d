"""Solves one model at many values of its parameters, here or on an executor."""

from __future__ import annotations

import copy
import dataclasses
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from pseudoopt.dispatch.result import Result, Values
from pseudoopt.dispatch.settings import Settings
from pseudoopt.errors import ModelError, NotProvedWarning
from pseudoopt.problem import Problem
from pseudoopt.studies.chunks import run_in_chunks
from pseudoopt.studies.rehearsal import objections


class _Answer(NamedTuple):
    """A result with its values in order, and no variables, since a worker has only copies."""

    result: Result
    arrays: list[Any]
    refusal: str = ""  # why the method or the solver would not take a sound model


def sweep(
    problem: Problem,
    values: Mapping[Any, Iterable[Any]],
    executor: Any = None,
    **solve_options: Any,
) -> list[Result]:
    """Solve a copy of `problem` at each point, and return the results in order.

    `values` maps parameters, or their names, to sequences of equal length, which are zipped.
    `executor` is a `concurrent.futures.Executor` or a Dask client. A point that fails has the
    status `solver_error`, with the cause in its message. A bad option raises `ModelError`.
    """
    from tqdm import tqdm

    parameters, points = _points(problem, values)
    _check_options(solve_options, executor)
    variables = problem.variables()
    job = _Job(*copy.deepcopy((problem, parameters, variables)), solve_options)
    bar = tqdm(total=len(points), desc="sweep", unit="solve", disable=None, leave=False)
    with bar:
        if executor is None:
            answers = list(job.answers(points, bar.update))
        else:
            answers = run_in_chunks(executor, partial(_solve_chunk, job), points, bar.update)
    _check_some_point_was_served(answers)
    results = [_for_caller(answer, variables) for answer in answers]
    if unproved := [result for result in results if result.status == "stationary"]:
        count = f"{len(unproved)} of {len(results)} points are not proved optimal."
        warnings.warn(f"{count} {unproved[0].message}", NotProvedWarning, stacklevel=3)
    return results


@dataclasses.dataclass(eq=False, repr=False)
class _Job:
    problem: Problem
    parameters: list[Any]
    variables: list[Any]
    options: dict[str, Any]

    def answers(
        self, points: Iterable[tuple[Any, ...]], advance: Callable[[], object] = lambda: None
    ) -> Iterator[_Answer]:
        """Each solve starts from the answer before it."""
        for point in points:
            try:
                answer = self._answer(point)
            except Exception as error:
                answer = _failure(error, len(self.variables))
            yield answer
            advance()

    def _answer(self, point: tuple[Any, ...]) -> _Answer:
        for parameter, value in zip(self.parameters, point, strict=True):
            parameter.value = value
        try:
            result = self.problem._solve_quietly(**self.options)
        except ModelError as error:
            self.problem.is_dcp()  # raises in its turn if the point's values are at fault
            return _failure(error, len(self.variables))._replace(refusal=str(error))
        found = {id(variable): value for variable, value in result.values.pairs()}
        arrays = [found.get(id(variable)) for variable in self.variables]
        return _Answer(dataclasses.replace(result, values=Values()), arrays)


def _solve_chunk(job: _Job, points: Iterable[tuple[Any, ...]]) -> list[_Answer]:
    # Chunks that run in one process are handed the same job.
    own = _Job(*copy.deepcopy((job.problem, job.parameters, job.variables)), job.options)
    return list(own.answers(points))


def _failure(error: BaseException, variable_count: int) -> _Answer:
    result = Result("solver_error", None, message=f"{type(error).__name__}: {error}")
    return _Answer(result, [None] * variable_count)


def _for_caller(answer: _Answer | BaseException, variables: list[Any]) -> Result:
    if isinstance(answer, BaseException):
        answer = _failure(answer, len(variables))
    return dataclasses.replace(answer.result, values=Values(variables, answer.arrays))


def _points(problem: Problem, values: Any) -> tuple[list[Any], list[tuple[Any, ...]]]:
    if not isinstance(values, Mapping) or not values:
        raise ModelError("sweep needs a dict that gives at least one parameter a list of values.")
    known = problem.parameters()
    parameters = [_parameter(key, known) for key in values]
    swept = set(map(id, parameters))
    if len(swept) < len(parameters):
        raise ModelError("sweep was given one parameter twice. Keep one list of its values.")
    for parameter in known:
        if parameter.stored is None and id(parameter) not in swept:
            raise ModelError(f"The parameter {parameter} has no value. Set it, or sweep it too.")
    columns = list(map(_listed, parameters, values.values()))
    if len(set(map(len, columns))) > 1:
        lengths = ", ".join(f"{p} has {len(c)}" for p, c in zip(parameters, columns, strict=True))
        raise ModelError(
            f"sweep zips its lists of values, so they need one length, but {lengths}. "
            "For every combination, expand them with itertools.product."
        )
    return parameters, list(zip(*columns, strict=True))


def _parameter(key: Any, known: list[Any]) -> Any:
    matches = [p for p in known if p is key or (isinstance(key, str) and p.name() == key)]
    if len(matches) > 1:
        raise ModelError(f"Several parameters are named {key!r}. Give sweep the parameter itself.")
    if not matches:
        names = ", ".join(repr(parameter.name()) for parameter in known[:10]) or "it has none"
        raise ModelError(
            f"{key!r} is not a parameter of this problem. Give one of problem.parameters(), "
            f"or its name: {names}."
        )
    return matches[0]


def _listed(parameter: Any, values: Any) -> list[Any]:
    if hasattr(values, "iterrows"):  # a DataFrame iterates over its column names
        return [row for _, row in values.iterrows()]
    try:
        if isinstance(values, str | bytes | Mapping):
            raise TypeError
        entries = iter(values)
    except TypeError:
        raise ModelError(f"sweep needs a list of values for {parameter}, not {values!r}.") from None
    return list(entries)


def _check_options(options: dict[str, Any], executor: Any) -> None:
    """A wrong option would fail at every point, so it is raised at once."""
    named = {field.name for field in dataclasses.fields(Settings)} - {"options"}
    rest = {name: value for name, value in options.items() if name not in named}
    settings = Settings(**{name: options[name] for name in named & options.keys()}, options=rest)
    choices = [] if settings.solver is None else [{"solver": settings.solver}]
    if settings.options:
        choices.append({"method": settings.method, **settings.options})
    # On the executor, whose workers may have solvers that this machine lacks.
    if executor is None:
        found = objections(choices)
    else:
        found = run_in_chunks(executor, objections, choices, lambda count: None)
    for objection in found:
        if isinstance(objection, ModelError):
            raise objection


def _check_some_point_was_served(answers: list[Any]) -> None:
    """Whether a method suits the model can depend on the point, so one refusal is no error."""
    if answers and all(isinstance(answer, _Answer) and answer.refusal for answer in answers):
        raise ModelError(answers[0].refusal)
