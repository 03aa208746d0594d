"""Branch and bound on the positions of ratios and products, and on integers."""

from __future__ import annotations

import contextlib
import heapq
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.checker.cover import Cover, Part
from pseudoopt.checker.feasibility import CheckedPoint
from pseudoopt.checker.incumbent import Ruling
from pseudoopt.dispatch.branching import parts
from pseudoopt.dispatch.branching.nodes import Nodes
from pseudoopt.dispatch.branching.progress import Progress
from pseudoopt.dispatch.branching.relaxed import Relaxed
from pseudoopt.dispatch.branching.switches import switches_of
from pseudoopt.dispatch.search import Search
from pseudoopt.dispatch.starts import NoStart, find_start

MAX_WAITING_BYTES = 200_000_000  # past this the search goes depth first, which adds few parts
_FRACTIONAL = 1e-7
_MAX_LEVELS = 30  # Dinkelbach's steps in one part
_CLEARLY, _TOWARD_POINT = 0.03, 0.85
_FEW_POINTS = 256  # are sooner looked at than solved for
_REMEMBERED = 2000  # outcomes
_MAX_UNBOUNDED_PARTS, _MAX_SHORT_PROOFS = 200, 20
_PART_SOLVE_COST = 5  # cone solves


class Waiting(NamedTuple):
    bound: float
    order: int
    part: Part
    parent: Relaxed | None


class Tree:
    """The lowest bound goes first. Until a point is known, it dives."""

    def __init__(self, search: Search, solve: parts.Route) -> None:
        self._search, self._solve, self._incumbent = search, solve, search.incumbent
        self.cover = cover = Cover(search.instance, search.integers)
        self._integers, self._switches = np.flatnonzero(search.integers), switches_of(cover)
        is_served = cover.outcomes is not None and cover.whole is not None
        self._nodes = (
            Nodes(cover, self._switches, search.budget, self._typical()) if is_served else None
        )
        self._is_ratio = bool(cover.outcomes and cover.outcomes.ratio)
        self._heap: list[Waiting] = []
        self._stack: list[Waiting] = []
        self._order, self._progress = itertools.count(), Progress(search, "branch-and-bound")
        self._room = MAX_WAITING_BYTES // (1000 + 40 * search.instance.size)
        terms = cover.outcomes.terms if cover.outcomes else ()
        self._met, self._met_count = np.empty((_REMEMBERED, 1 + 2 * len(terms))), 0
        self._short_proofs = 0
        self._answer: CheckedPoint | None = None
        self._best = self._cutoff = self._lowest_retired = math.inf
        self._margin, self._part_solves, self._unbounded_parts = 0.0, 0, 0

    def _typical(self) -> Array | None:
        """A cost's outcome may have a pole at the origin, which would give it an absurd unit."""
        if self.cover.outcomes and not all(term.is_gain for term in self.cover.outcomes.terms):
            with contextlib.suppress(NoStart):
                return find_start(self._search)
        return None

    def run(self, patience: float) -> None:
        """It gives up after `patience` cone solves."""
        parts.offer_start(self._search)
        points = self._nodes.find_floors() if self._nodes else []
        for x in [] if self._integers.size else points[:1]:
            self._incumbent.offer_point(x)
        roots = self.cover.open()
        if roots is None:
            self._search.obstacle = "a ratio has no finite range"
            return
        self._stack = [Waiting(-math.inf, next(self._order), part, None) for part in roots[::-1]]
        try:
            while (self._stack or self._heap) and self._incumbent.ruling is Ruling.OPEN:
                effort = self._nodes.cone_solves if self._nodes else 0
                if effort + _PART_SOLVE_COST * self._part_solves > patience:
                    return
                self._note_answer()
                *_, part, parent = self._stack.pop() if self._stack else heapq.heappop(self._heap)
                if part.bound >= self._cutoff:
                    self._retire(part)
                    continue
                self._search.loop.check_limits()
                self._visit(part, parent)
        finally:
            self._incumbent.offer(self.cover)
            self._progress.finish()

    def _note_answer(self) -> None:
        answer = self._incumbent.answer
        if answer is not self._answer and answer is not None and not math.isnan(answer.core):
            self._answer, self._best = answer, answer.core
            self._margin = self._incumbent.margin(answer)
            self._cutoff = self._best - 0.9 * self._margin

    def _retire(self, part: Part) -> None:
        self._lowest_retired = min(self._lowest_retired, part.bound)
        self.cover.retire(part)

    def _visit(self, part: Part, parent: Relaxed | None) -> None:
        found, children = parent, None
        if parent is not None and self._still_serves(parent, part):
            children = self._split_integer(part, parent.x)
        elif known := self._known_obstacle(part):
            children = self._split(part, known)
        if children is None and self._nodes is not None:
            found = self._relaxed(self._nodes, part, parent)
            self._remember(part, found)
            if found is not None and part.bound < self._cutoff:
                children = self._split(part, found)
        if children is None and part.bound < self._cutoff and self._integers.size:
            found, children = None, self._solve_whole(part)
        if children is None:
            self._retire(part)
        self._queue(children or [], found)
        waiting = [each.bound for each in (*self._heap[:1], *self._stack)]
        self._progress.count(found and found.x, min([self._lowest_retired, *waiting]))

    def _remember(self, part: Part, found: Relaxed | None) -> None:
        if found is not None and not (self._integers.size or any(part.negatives())):
            self._met[self._met_count % len(self._met)] = found.outcomes
            self._met_count += 1

    def _known_obstacle(self, part: Part) -> Relaxed | None:
        """Outcomes met before that show that the part cannot close, so that a solve is wasted."""
        if not self._met_count or self._answer is None or any(part.negatives()):
            return None
        values = self._met[: self._met_count] @ self.cover.weights(part)
        lowest = int(values.argmin())
        # One that is only just below says little about where to split.
        is_doomed = self._cutoff - values[lowest] > _CLEARLY * (self._cutoff - part.bound)
        return Relaxed(self._answer.x, self._met[lowest].copy(), ()) if is_doomed else None

    def _still_serves(self, parent: Relaxed, part: Part) -> bool:
        """Whether switching something on has left the parent's answer as it was."""
        if self._switches is None or part.spans or (self._is_ratio and parent.level is None):
            return False
        is_inside = (parent.x >= part.box.lo - 1e-12) & (parent.x <= part.box.hi + 1e-12)
        return bool((is_inside | self._search.integers).all())

    def _queue(self, children: list[Part], found: Relaxed | None) -> None:
        """The last child is the likelier to hold a good point."""
        kept = found and found._replace(proofs=())
        # Among equal bounds, integers go deep. Ratios go wide, where better points may lie.
        sign = -1 if self._integers.size else 1
        waiting = [Waiting(part.bound, sign * next(self._order), part, kept) for part in children]
        is_diving = self._integers.size and self._answer is None and self._is_bounded(children)
        if len(self._heap) >= self._room:
            self._stack += waiting
        elif is_diving or (self._switches and waiting):
            self._stack.append(waiting.pop())
            for each in waiting:
                heapq.heappush(self._heap, each)
        else:
            for each in waiting:
                heapq.heappush(self._heap, each)

    def _is_bounded(self, children: list[Part]) -> bool:
        """Whether a dive must end."""
        at = self._integers
        return bool(children) and all(np.isfinite(end[at]).all() for end in children[-1].box)

    def _relaxed(self, nodes: Nodes, part: Part, parent: Relaxed | None) -> Relaxed | None:
        start: Any = parent and parent.start
        found, level = None, 0.0 if parent is None else self._value(part, parent)
        for _ in range(_MAX_LEVELS):
            if self._answer is not None:
                level = self._best - 0.5 * self._margin
            level = level if self._is_ratio and math.isfinite(level) else 0.0
            found = nodes.bound(part, level, self._cutoff, 0.1 * self._margin, start)
            if found is None or part.bound >= self._cutoff:
                break
            best, value = self._best, self._value(part, found)
            if value < best - 0.01 * self._margin:
                x, index = self._rounded(part, found.x)
                if index is None:
                    parts.offer_mended(self._search, x)
                    self._note_answer()
            if part.bound >= self._cutoff or self._best == best:
                break
            # A ratio's level has moved, or else the proof may now have to be a closer one.
            is_close = value - part.bound <= 1e-3 * abs(value) or best == math.inf
            if not (self._is_ratio or is_close):
                break
        return found

    def _errors(self, part: Part, found: Relaxed) -> list[tuple[float, float]]:
        """By how much each term is above its relaxation at the point, and its position."""
        errors, outcomes = [], found.outcomes.tolist()
        terms = self.cover.outcomes.terms if self.cover.outcomes else ()
        for term, span, p, q in zip(
            terms, part.spans, outcomes[1::2], outcomes[2::2], strict=False
        ):
            if span is None or (term.is_gain and q <= 0):
                errors.append((0.0, math.nan))
                continue
            (value, position), weights = term.value_and_position(p, q), term.weights(*span)
            errors.append((value - weights[0] * p - weights[1] * q, position))
        return errors

    def _value(self, part: Part, found: Relaxed) -> float:
        """The core at the point, or less."""
        if self._is_ratio:
            return float(found.outcomes[0] / abs(found.outcomes[1]))
        errors = sum(error for error, _ in self._errors(part, found))
        return float(self.cover.weights(part) @ found.outcomes) + errors

    def _rounded(self, part: Part, x: Array) -> tuple[Array, int | None]:
        """`x`, and the integer that is furthest from being settled in it."""
        if self._switches is not None:
            return self._switches.read(x, part.box)
        at = self._integers
        if not at.size:
            return x, None
        distances = np.abs(x[at] - np.round(x[at])) * (part.box.lo[at] < part.box.hi[at])
        return x, int(at[distances.argmax()]) if distances.max() > _FRACTIONAL else None

    def _split(self, part: Part, found: Relaxed) -> list[Part] | None:
        errors = self._errors(part, found)
        worst = max(range(len(errors)), key=errors.__getitem__, default=None)
        if worst is None:
            return self._split_integer(part, found.x)
        (error, position), span = errors[worst], part.spans[worst]
        relaxed = float(self.cover.weights(part) @ found.outcomes)
        gap = min(self._cutoff - relaxed, abs(relaxed))
        if gap < 0:  # only its proof fell short, and that of a smaller part may not
            self._short_proofs += 1
            if self._short_proofs > _MAX_SHORT_PROOFS:
                return None
        if error * len(errors) < 0.5 * gap and (children := self._split_integer(part, found.x)):
            return children
        if part not in self.cover:  # both sides were empty
            return []
        if span is None or not error > max(0.01 * gap, 0.01 * self._margin):
            return None
        at = (span.lo + span.hi) / 2
        if self.cover.outcomes and not self.cover.outcomes.terms[worst].is_gain:
            at = _geometric_middle(*span, position)
        if span.lo < position < span.hi:  # the relaxation is exact at the ends of a span
            at += _TOWARD_POINT * (position - at)
        is_wide = span.lo * (1 + 1e-9) < at < span.hi * (1 - 1e-9)
        return self.cover.split_span(part, worst, at) if is_wide else None

    def _split_integer(self, part: Part, x: Array, is_forced: bool = False) -> list[Part] | None:
        """If `is_forced`, a point that looks whole is split too, since its bound falls short."""
        x, index = self._rounded(part, x)
        lo, hi = part.box
        if index is None and is_forced:
            free = self._integers[lo[self._integers] < hi[self._integers]]
            index = int(free[np.abs(x - np.round(x))[free].argmax()]) if free.size else None
        if index is None:
            return None
        at = min(max(x[index], lo[index]), hi[index] - 1)
        children = self.cover.split_integer(part, index, at)
        return children if x[index] - math.floor(at) >= 0.5 else children[::-1]

    def _enumerate(self, part: Part) -> list[Part] | None:
        lo, hi = part.box
        if (lo < hi).any():
            widest = int((hi - lo).argmax())
            return self.cover.split_integer(part, widest, (lo + hi)[widest] / 2)
        self._incumbent.offer_point(lo)
        self.cover.prove_point(part)
        return None

    def _solve_whole(self, part: Part) -> list[Part] | None:
        """The slow and sure way, for a part that has no outcomes or that they left open."""
        if self._search.integers.all() and np.prod(part.box.hi - part.box.lo + 1) <= _FEW_POINTS:
            return self._enumerate(part)
        search, restricted = self._search, self.cover.restricted(part)
        self._part_solves += 1
        aside = parts.solved_aside(search, self._solve, restricted, None)
        self._incumbent.adopt_part(self.cover, part, aside.incumbent)
        x = parts.answer_of(search, aside)
        if x is not None and part.bound < self._cutoff and self._rounded(part, x)[1] is None:
            parts.offer_mended(search, self._rounded(part, x)[0])
            self._note_answer()
        if part.bound >= self._cutoff:
            return None
        if x is None:
            point = aside.incumbent.point
            x = np.clip(0.0, *part.box) if point is None else aside.instance.to_user(point.x)
        if aside.incumbent.ruling is Ruling.UNBOUNDED:
            parts.offer_completed(search, self._solve, x)
        if not aside.incumbent.is_closed() or aside.incumbent.ruling is Ruling.UNBOUNDED:
            self._unbounded_parts += 1
        is_hopeful = self._unbounded_parts <= _MAX_UNBOUNDED_PARTS or self._is_bounded([part])
        return self._split_integer(part, x, is_forced=True) if is_hopeful else None


def _geometric_middle(lo: float, hi: float, position: float) -> float:
    """An open end is approached from the point's own position."""
    if lo > 0 and hi < math.inf:
        return math.sqrt(lo * hi)
    if not 0 < position < math.inf:
        position = 4 * lo or min(hi / 4, 1.0)
    return min(max(position, 2 * lo), hi / 2)
