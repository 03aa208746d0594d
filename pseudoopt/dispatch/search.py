"""What a route is given."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from operator import mul
from typing import Any

import numpy as np

from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import Array
from pseudoopt.budget import Budget
from pseudoopt.checker.incumbent import Incumbent
from pseudoopt.dispatch.model import Model
from pseudoopt.dispatch.settings import Settings
from pseudoopt.methods.loop import Iteration, Loop


class Search:
    """One solve: its instance, its limits, its incumbent, and the hints that routes leave."""

    def __init__(
        self,
        model: Model,
        instance: Instance,
        settings: Settings,
        budget: Budget,
        integers: Array | None = None,
    ) -> None:
        self.model, self.settings, self.budget = model, settings, budget
        self.integers = np.zeros(instance.size, dtype=bool) if integers is None else integers
        self.incumbent = incumbent = Incumbent(instance, settings.tol, integers)
        self._outer: Search | None = None
        self._lifts: list[Callable[[Array], Array]] = []  # from a lifted search's unknowns to ours
        callback, lifts = settings.callback, self._lifts

        def in_user_terms(iteration: Iteration) -> object:
            x = lifts[-1](iteration.x) if lifts else iteration.x
            return callback and callback(iteration._replace(x=incumbent.instance.to_user(x)))

        self.loop = Loop(budget, callback and in_user_terms, settings.verbose)
        self.methods: list[str] = []  # those that ran, in order
        self.evaluations = 0
        self.trouble = ""  # what last went wrong, for the message
        self.is_part = False  # of the model's set, which lowering it again would forget
        self.obstacle = ""  # what kept a global search from its proof
        self.kept = model.kept if settings.warm_start else {}
        given = model.given_start() if settings.warm_start else None
        self.hint = None if given is None else instance.from_user(given)
        self._forget_hints()

    def _forget_hints(self) -> None:
        self.inside: Array | None = None  # a point of the region inside every domain
        self.nearest: Array | None = None  # a solver's last point, feasible or not
        self.directions: list[Array] = []  # in which the objective seemed to fall without end
        self.may_run_off = False  # whether a bound was proved at an asymptote

    @property
    def instance(self) -> Instance:
        return self.incumbent.instance

    @property
    def is_global(self) -> bool:
        """Whether it may branch."""
        return self.settings.global_search or bool(self.integers.any())

    @property
    def bases(self) -> dict[Any, Any]:
        """The simplex method's last bases."""
        return self.kept.setdefault("bases", {})

    def move_to(self, instance: Instance) -> None:
        self.incumbent.move_to(instance)
        self._forget_hints()
        self.hint = None if self.incumbent.point is None else self.incumbent.point.x

    def aside(self, tol: float, part: Instance | None = None) -> Search:
        """A silent automatic search of the same instance or a `part`, under the same deadline.

        It relaxes the integers.
        """
        settings = replace(
            self.settings, method="auto", options={}, tol=tol, callback=None, verbose=False
        )
        settings.global_search, budget = False, self.budget.without_iteration_limit()
        aside = Search(self.model, part or self.instance, settings, budget)
        aside.is_part = aside.instance is not self.instance
        return aside

    @contextmanager
    def lifted(self, instance: Instance, lowered: Callable[[Array], Array]) -> Iterator[Search]:
        """A search of an instance whose objective is this one's core, with the same history."""
        settings = replace(self.settings, warm_start=False, global_search=False)
        inner = Search(self.model, instance, settings, self.budget)
        inner.loop, inner.methods, inner._outer = self.loop, self.methods, self
        self._lifts.append(lowered)
        try:
            yield inner
        finally:
            self._lifts.pop()
            self.evaluations += inner.evaluations
            self.trouble = inner.trouble

    def begin(self, method: str) -> None:
        """Note that a method starts to minimise the core."""
        outer, sense = self.instance.goal.outer, self.instance.goal.sense
        self.loop.shown = (lambda v: sense * outer(v)) if outer.stages else partial(mul, sense)
        if self._outer is not None:
            self._outer.begin(method)
            shown = self.loop.shown
            self.loop.shown = lambda value: shown(outer(value))
        if method not in self.methods:
            self.methods.append(method)

    def record(self, x: Array, step: float) -> None:
        """One iteration of a method that solves convex programs."""
        point = self.incumbent.point
        value = float("nan") if point is None else point.core
        self.evaluations += 1
        self.loop.record(x, value, step, value - self.incumbent.core_bound)
