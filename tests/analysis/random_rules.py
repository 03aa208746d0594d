"""Random curves, perspectives, written-out atoms and posynomials, with their near misses.

Each claim of curvature is tested on sampled chords, and each solve against a dense grid.
`python -m tests.analysis.random_rules 2000` tries that many of each.
"""

import collections
import sys

import numpy as np

import pseudoopt as po
from tests import random_models
from tests.random_models import NUMPY, Writer

POWERS = (-3, -2, -1, -0.5, 0.3, 0.5, 1.5, 2, 3, 4)


class Curves(Writer):
    """Functions of one argument, which may be curved itself."""

    def exponent(self):
        return POWERS[self.random.integers(len(POWERS))]

    def near(self, value):
        """Mostly the value itself, which a rule needs exactly."""
        return value + self.pick(*[lambda: 0.0] * 4, lambda: 0.01, lambda: -0.3)

    def step(self, t):
        m, name = self.m, self.random.choice(["sin", "cos", "tan", "sinh", "cosh", "tanh", "asinh"])
        return self.pick(
            lambda: self.number() * t + self.number(),
            lambda: t + self.number(0, 3),
            lambda: m.exp(self.number(-1, 1) * t),
            lambda: m.log(t),
            lambda: m.log1p(t),
            lambda: m.power(t, self.exponent()),
            lambda: 1 / (t + self.number()),
            lambda: m.inv_pos(t),
            lambda: getattr(m, name)(self.number(-1, 1) * t),
        )

    def curve(self, t, depth=2):
        if not depth:
            return self.pick(lambda: t, lambda: self.step(t))
        return self.pick(
            lambda: self.step(self.curve(t, depth - 1)),
            lambda: self.curve(t, depth - 1) * self.curve(t, 0),
            lambda: self.curve(t, 0) / self.curve(t, depth - 1),
            lambda: self.curve(t, depth - 1) + self.number() * self.curve(t, depth - 1),
        )

    def term(self):
        inner = self.pick(self.affine, self.affine, lambda: self.x, self.convex, self.concave)
        return self.curve(inner, self.random.integers(1, 3))

    def function(self):
        return self.pick(
            self.term,
            lambda: self.term() + self.affine(),
            lambda: self.term() + self.number() * self.term(),
            lambda: self.term() / (self.y + self.number(2, 4)),
        )


class Perspectives(Curves):
    def term(self):
        top = self.pick(self.affine, lambda: self.x, lambda: self.x, self.convex, self.concave)
        bottom = self.pick(self.affine, lambda: self.y, lambda: self.y, self.concave)
        m, factor = self.m, self.near(1.0) * bottom + self.near(0.0)
        return self.pick(
            lambda: factor * self.curve(top / bottom, self.random.integers(2)),
            lambda: top * self.curve(top / factor, self.random.integers(2)),
            lambda: factor * (m.log(top + self.number(0, 2) * bottom) - m.log(bottom)),
            lambda: m.power(top, p := self.exponent()) * m.power(bottom, self.near(1 - p)),
            lambda: top * factor / (top + self.number() * bottom),
            lambda: factor * self.of_two(top / bottom, self.affine() / (bottom + self.near(0.0))),
            lambda: factor * self.of_two(top * (1 / bottom), self.affine() / bottom),
        )

    def of_two(self, s, t):
        m = self.m
        return self.pick(
            lambda: m.log(m.exp(0.2 * s) + self.number(-0.1, 2) * m.exp(0.2 * t)),
            lambda: m.maximum(s, m.square(t)),
            lambda: m.abs(s - t) + self.number() * m.logistic(t),
            lambda: self.step(s + t) + self.step(t),
            lambda: self.step(m.abs(s) + m.pos(t)),
            lambda: s * t,
        )


class WrittenOut(Curves):
    def term(self):
        m, p = self.m, self.exponent()
        part = self.pick(*[lambda: self.affine] * 3, lambda: self.convex, lambda: self.concave)
        size = self.pick(lambda: m.abs, lambda: lambda z: z)

        def total(summand):
            weighted = sum(self.number(-0.2, 2) * summand() for _ in "ab")
            return weighted + self.pick(lambda: 0.0, lambda: self.number(-0.5, 2))

        return self.pick(
            lambda: m.log(total(lambda: m.exp(0.5 * part()))),
            lambda: m.power(total(lambda: m.power(size(part()), p)), self.near(1 / p)),
            lambda: m.power(self.number() * part() * part(), self.near(self.exponent())),
            lambda: m.sqrt(part() * part()),
            lambda: self.number() / (part() * m.power(part(), p)),
            lambda: m.power(part(), self.number(0, 1)) * m.power(part(), self.number(0, 1)),
            lambda: m.log(self.number(-0.2, 2) * part() / m.power(part(), p)),
            lambda: m.power(total(lambda: m.exp(0.5 * part())), p) / part(),
            lambda: self.number(0, 2) * m.log(part()) - self.number(0, 2) * m.log(part()),
        )


class Posynomials(Curves):
    def monomial(self):
        x, y = (self.m.power(z, self.number()) for z in (self.x, self.y))
        return self.number(-0.1, 2) * self.pick(lambda: x, lambda: y, lambda: x * y, lambda: x / y)

    def posynomial(self):
        return self.monomial() + self.pick(self.monomial, self.posynomial, self.number)

    def function(self):
        m = self.m
        return self.pick(
            self.monomial,
            self.posynomial,
            self.posynomial,
            lambda: self.posynomial() * self.posynomial(),
            lambda: self.posynomial() / self.pick(self.monomial, self.posynomial),
            lambda: m.maximum(self.posynomial(), self.monomial()),
            lambda: self.monomial() / m.minimum(self.monomial(), self.monomial()),
            lambda: m.power(self.posynomial(), self.exponent()) + self.monomial(),
            lambda: self.step(self.posynomial()),
            lambda: self.posynomial() + 0 * self.step(self.affine()),
        )

    def model(self):
        lower = np.array([self.pick(lambda: 0.0, lambda: self.number(0.1, 1)) for _ in "xy"])
        upper = lower + np.array([self.number(0.5, 4) for _ in "xy"])
        sign, objective = self.pick(lambda: 1, lambda: 1, lambda: -1), self.function()
        cuts = [
            self.pick(self.function, self.posynomial) - self.pick(self.monomial, lambda: 4.0)
            for _ in range(self.random.integers(3))
        ]
        return (lower, upper), sign, objective, cuts


class Rows(random_models.VectorWriter, Perspectives):
    """The rows of one vector differ in their numbers, and so in what is true of them."""

    def rows(self):
        return self.vector(self.pick(lambda: self.term, lambda: lambda: Curves.term(self)))

    def function(self):
        return self.pick(lambda: self.m.sum, lambda: self.m.max)(self.rows())


FAMILIES = Curves, Perspectives, WrittenOut, Posynomials, Rows


def writer(seed, m, x, y):
    return FAMILIES[seed % len(FAMILIES)](seed, m, x, y)


def random_box(seed):
    random = np.random.default_rng([seed, 1])
    lower = random.choice([-np.inf, -2.0, -0.5, 0.0, 0.0, 0.0, 0.3, 1.0, 2.0], 2)
    return lower, np.maximum(lower, -1) + random.choice([0.2, 1.0, 1.0, 3.0, 10.0, np.inf], 2)


def sampled(seed, points):
    with np.errstate(all="ignore"):
        values = writer(seed, NUMPY, *points).term()
    return np.where(np.abs(values) < 1e12, values, np.nan)


def judge_curvature(seed):
    """Assert that no chord contradicts what is claimed of a term. Returns the claim."""
    lower, upper = random_box(seed)
    z = po.Variable(2, name="z", bounds=(lower, upper))
    term = writer(seed, po, z[0], z[1]).term()
    random, claims = np.random.default_rng(seed), (term.is_convex(), term.is_concave())
    reach = random.choice([2.5, 6.0, 40.0], (2, 4000))
    low, high = np.maximum(lower[:, None], -reach), np.minimum(upper[:, None], reach)
    first, second = low + (high - low) * random.beta(0.5, 0.5, (2, 2, 4000))
    second = first + (second - first) * random.choice([1.0, 0.05], 4000)
    left, middle, right = (sampled(seed, p) for p in (first, (first + second) / 2, second))
    sag = (left + right) / 2 - middle
    rounding = 1e-7 * (1 + np.abs(left) + np.abs(right))
    for sign, is_claimed in zip((1, -1), claims, strict=True):
        assert not (is_claimed and (sign * sag < -rounding).any()), f"{term} on {lower}, {upper}"
    for sign, is_claimed in ((1, term.is_quasiconvex()), (-1, term.is_quasiconcave())):
        bump = sign * middle - np.maximum(sign * left, sign * right)
        assert not (is_claimed and (bump > rounding).any()), f"{term} on {lower}, {upper}"
    return "curved one way" if any(claims) else "no claim"


def judge_solve(seed):
    return random_models.judge(seed, writer)


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
    for judge in (judge_curvature, judge_solve):
        print(dict(collections.Counter(map(judge, range(first, first + count)))))
