"""Random models in two variables, each judged against a dense grid.

`python -m tests.random_models 5000` runs that many, and reports the share proved. Add `--global`
for `global_search=True`.
"""

import argparse
import collections
import time
import types
import warnings
from functools import partial

import numpy as np

import pseudoopt as po

# The same functions in NumPy, with NaN outside their domains.
NUMPY = types.SimpleNamespace(
    **{name: getattr(np, name) for name in ("abs", "exp", "log", "sqrt", "square", "power")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "log1p")},
    asinh=np.arcsinh,
    maximum=np.maximum,
    minimum=np.minimum,
    pos=lambda z: np.maximum(z, 0),
    inv_pos=lambda z: np.where(z > 0, 1 / z, np.nan),
    logistic=lambda z: np.logaddexp(0, z),
    ceil=lambda z: np.ceil(z - 1e-7),
    # A vector's entries lie along the first axis, and the grid along the others.
    **{name: partial(getattr(np, name), axis=0) for name in ("sum", "max", "min", "prod")},
    norm=partial(np.linalg.norm, axis=0),
    geo_mean=lambda z: np.prod(z ** (1 / 3), axis=0),
)


class Writer:
    """Writes one model from a seed, with pseudoopt's atoms or with NumPy's."""

    def __init__(self, seed, m, x, y):
        self.random, self.m, self.x, self.y = np.random.default_rng(seed), m, x, y

    def number(self, low=-2.0, high=2.0):
        value = self.random.uniform(low, high)
        return round(value * 2) / 2 or 1.0 if self.random.random() < 0.4 else value

    def pick(self, *makers):
        return makers[self.random.integers(len(makers))]()

    def affine(self):
        return self.pick(
            lambda: self.number() * self.x + self.number() * self.y + self.number(),
            lambda: self.number(0, 1) * self.x + self.number(0, 1) * self.y + self.number(0, 5),
            lambda: self.x + self.number(0, 3),
            lambda: self.y,
        )

    def convex(self):
        m = self.m
        return self.pick(
            lambda: m.square(self.affine()) + m.square(self.affine()) + self.number(-1, 2),
            lambda: m.sqrt(m.square(self.affine()) + m.square(self.affine()) + self.number(0, 1)),
            lambda: m.abs(self.affine()) + self.number(0, 1) * m.abs(self.affine()),
            lambda: m.exp(0.5 * self.affine()) + self.affine(),
            lambda: m.maximum(self.affine(), self.affine()),
            lambda: m.pos(self.affine()) + self.number(0, 1),
            lambda: m.logistic(self.affine()) + m.inv_pos(self.affine()),
            self.affine,
        )

    def concave(self):
        m = self.m
        return self.pick(
            lambda: m.sqrt(self.affine()) + self.number(0, 1),
            lambda: m.log(self.affine() + 1) + m.sqrt(self.affine()),
            lambda: m.minimum(self.affine(), self.affine()),
            lambda: self.number(3, 30) - self.convex(),
            self.affine,
        )

    def quadratic(self):
        x, y, n = self.x, self.y, self.number
        return n(-1, 2) * x * x + n() * x * y + n(-1, 2) * y**2 + self.affine()

    def part(self):
        return self.pick(self.affine, self.convex, self.concave, self.quadratic)

    def ratio(self):
        return self.pick(
            lambda: self.affine() / self.affine(),
            lambda: self.convex() / self.affine(),
            lambda: self.convex() / self.concave(),
            lambda: -self.concave() / self.convex(),
            lambda: self.quadratic() / (self.x**2 + self.number(0, 2) * self.y**2 + 0.5),
            lambda: self.part() / self.part(),
        )

    def wrapped(self, inner):
        m = self.m
        return self.pick(
            lambda: m.exp(self.number(-1, 1) * inner),
            lambda: m.log(inner),
            lambda: m.sqrt(inner),
            lambda: m.square(inner - self.number()),
            lambda: m.abs(inner - self.number()),
            lambda: m.power(inner, 3),
            lambda: m.inv_pos(inner),
            lambda: 1 / inner,
            lambda: m.pos(inner),
            lambda: m.ceil(inner),
        )

    def function(self):
        m = self.m
        return self.pick(
            self.ratio,
            self.ratio,
            self.part,
            lambda: self.number() * self.ratio() + self.number(),
            lambda: -self.concave() * self.concave(),
            lambda: self.part() * self.part(),
            lambda: self.ratio() + self.ratio(),
            lambda: self.ratio() + self.affine(),
            lambda: m.maximum(self.ratio(), self.ratio()),
            lambda: self.wrapped(self.ratio()),
            lambda: self.wrapped(self.part()),
        )

    def limit(self):
        return self.function() - self.number(0, 3)

    def model(self):
        """The box, the sign of the objective, the objective, and forms that must be at most 0."""
        lower = [self.pick(lambda: 0.0, lambda: self.number(0, 2), self.number) for _ in "xy"]
        upper = [side + self.number(0.5, 4) for side in lower]
        scale = self.pick(lambda: 1.0, lambda: 1.0, lambda: 10.0 ** self.random.integers(-7, 8))
        sign = -1 if self.random.random() < 0.3 else 1
        objective = scale * self.function()
        middle = [self.random.uniform(a, b) for a, b in zip(lower, upper, strict=True)]
        cuts = [
            self.number() * (self.x - middle[0]) + self.number() * (self.y - middle[1])
            for _ in range(self.pick(lambda: 0, lambda: 1, lambda: 2))
        ]
        if self.random.random() < 0.25:
            cuts.append(self.limit())
        return (np.array(lower), np.array(upper)), sign, objective, cuts


class VectorWriter(Writer):
    """Each number is three, so the rows of one expression differ in sign and in curvature."""

    is_vector = False

    def number(self, low=-2.0, high=2.0):
        if not self.is_vector:
            return super().number(low, high)
        numbers = np.array([Writer.number(self, low, high) for _ in range(3)])
        return numbers if self.m is po else numbers.reshape(3, *[1] * np.ndim(self.x))

    def vector(self, maker):
        self.is_vector = True
        made = self.pick(lambda: self.number(0.1, 2), self.number) * maker()
        self.is_vector = False
        return made

    def rows(self):
        inner = self.pick(lambda: self.ratio, lambda: self.part, lambda: self.affine)
        return self.vector(self.pick(lambda: inner, lambda: lambda: self.wrapped(inner())))

    def function(self):
        m = self.m
        reduce = self.pick(
            *(partial(getattr, m, n) for n in ["sum", "max", "max", "min", "prod", "norm"])
        )
        return self.pick(
            lambda: reduce(self.rows()),
            lambda: reduce(self.rows()),
            lambda: self.entry(self.rows()),
            lambda: -m.geo_mean(self.vector(self.concave)),
            lambda: reduce(self.vector(self.part)) / self.part(),
            lambda: reduce(self.vector(self.part) / self.affine()),
        )

    def entry(self, rows):
        # The domains of the other entries are constraints too.
        return rows[1] if self.m is po else np.where(np.isnan(rows).any(axis=0), np.nan, rows[1])

    def limit(self):
        return self.rows() - self.number(0, 3)


def writer(seed, m, x, y):
    return (VectorWriter if seed % 4 == 3 else Writer)(seed, m, x, y)


def on_points(seed, x, y, slack=0.0, writer=writer):
    """The objective to be minimised, with NaN at the points that are not feasible."""
    with np.errstate(all="ignore"):
        _, sign, objective, cuts = writer(seed, NUMPY, x, y).model()
        is_feasible = np.isfinite(objective)
        for cut in cuts:
            is_feasible &= (np.isfinite(cut) & (cut <= slack)).reshape(-1, *x.shape).all(axis=0)
        return np.where(is_feasible, sign * objective, np.nan)


def grid_minimum(seed, lower, upper, writer=writer):
    """The least value on a grid and on finer ones around its best point, and the values' spread."""
    best, spread, low, high = np.inf, 0.0, lower, upper
    for count in (301, 41, 41):
        x, y = np.meshgrid(*np.linspace(low, high, count).T)
        values = on_points(seed, x, y, writer=writer)
        if np.isnan(values).all():
            break
        spread = spread or np.nanmedian(np.abs(values))
        at = np.nanargmin(values)
        best = min(best, values.flat[at])
        point, width = np.array([x.flat[at], y.flat[at]]), 2 * (high - low) / count
        low, high = np.maximum(point - width, lower), np.minimum(point + width, upper)
    return best, spread


def build(seed, writer=writer):
    z = po.Variable(2, name="z")
    (lower, upper), sign, objective, cuts = writer(seed, po, z[0], z[1]).model()
    sense = po.Minimize if sign > 0 else po.Maximize
    constraints = [z >= lower, z <= upper, *(cut <= 0 for cut in cuts)]
    return po.Problem(sense(objective), constraints), z, sign, lower, upper


def judge(seed, writer=writer, **options):
    """Solve one model, assert that what it claims is true, and return its status."""
    problem, z, sign, lower, upper = build(seed, writer)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", po.NotProvedWarning)
        problem.solve(**options)
    problem.explain()
    result, (least, spread) = problem.result, grid_minimum(seed, lower, upper, writer)
    margin = 1e-6 * abs(least) + 1e-8 * spread
    if result.status == "infeasible":
        assert least == np.inf, f"the grid has a feasible point, with value {least}"
    if result.status == "unbounded":
        assert least < np.inf
    if result.bound is not None and least < np.inf:
        assert sign * result.bound <= least + 1e-3 * margin, f"the grid reaches {least}"
    if z.value is not None:
        assert (lower - 1e-9 <= z.value).all() and (z.value <= upper + 1e-9).all()
        value = on_points(seed, *z.value[:, None], 1e-4, writer)[0]
        if np.isnan(value):  # rounding may put it on either side of a domain's edge
            beside = z.value[:, None] + 1e-14 * np.array([[1, 1, -1, -1], [1, -1, 1, -1]])
            value = np.fmin.reduce(on_points(seed, *beside, 1e-4, writer))
        if result.status == "optimal":
            assert abs(value - sign * result.value) <= margin or least == np.inf
            assert least == np.inf or sign * result.value <= least + margin, f"the grid has {least}"
    return result.status


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("--global", dest="is_global", action="store_true")
    given = parser.parse_args()
    options = {"global_search": True, "time_limit": 5} if given.is_global else {}
    statuses, start = collections.Counter(), time.perf_counter()
    for seed in range(given.first, given.first + given.count):
        try:
            status = judge(seed, **options)
        except AssertionError as error:
            status = "FALSE"
            print(f"seed {seed} is FALSE: {error}", flush=True)
        if given.is_global and status not in ("optimal", "infeasible", "unbounded", "unattained"):
            print(f"seed {seed}: {status}", flush=True)
        statuses[status] += 1
    for status, times in statuses.most_common():
        print(f"{status:20}{times:6}{times / given.count:8.1%}")
    answered = given.count - sum(
        statuses[name] for name in ("infeasible", "unbounded", "solver_error")
    )
    proved = statuses["optimal"] + statuses["unattained"]
    print(f"{proved} of the {answered} with an answer are proved ({proved / answered:.1%})")
    print(f"{time.perf_counter() - start:.0f} s")
    return statuses["FALSE"]


if __name__ == "__main__":
    raise SystemExit(main() > 0)
