"""Convex feasible sets that hold a chosen point."""

from dataclasses import dataclass, field, replace

import numpy as np

import pseudoopt as po
from tests.planted.blueprint import Affine, Requirement, through
from tests.planted.draws import pick, quarters, signs, slope, slope_along, slopes_across

# Normals this independent give an interior, and multipliers that are unique and stable.
LEAST_SINGULAR_VALUE = 0.4


def row(rng, point, normal, slack):
    """Each shape returns a requirement with this slack, and its gradient over `normal`."""
    return Requirement(Affine(normal), normal @ point + slack), 1.0


def equality(rng, point, normal, slack):
    return Requirement(Affine(normal), normal @ point, is_equality=True), 1.0


def ball(rng, point, normal, slack):
    radius, spoke = np.linalg.norm(normal), through(point, np.eye(point.size), normal)
    if rng.random() < 0.5:
        return Requirement(lambda frame: po.norm(spoke(frame)), radius + slack), 1 / radius
    return Requirement(lambda frame: po.sum_squares(spoke(frame)), normal @ normal + slack), 2.0


def exponential(rng, point, normal, slack):
    first = slope(rng, point.size)
    exponents = through(point, np.array([first, normal - first]))
    return Requirement(lambda frame: po.sum(po.exp(exponents(frame))), 2 + slack), 1.0


@dataclass
class Region:
    """`descent` is Σ multiplier × gradient, which an objective's subgradient must cancel."""

    descent: np.ndarray
    requirements: list[Requirement] = field(default_factory=list)
    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)

    def blueprint_fields(self):
        return {"requirements": self.requirements, "lower": self.lower, "upper": self.upper}


def slack_requirements(rng, point, count, shapes=(row, row, ball, exponential)):
    return [
        pick(rng, *shapes)(rng, point, slope(rng, point.size), quarters(rng, 0.5, 4))[0]
        for _ in range(count)
    ]


def region_with_multipliers(rng, point, shapes=(row, row, equality, ball, exponential)):
    """Some constraints that bind at `point`, with chosen multipliers, and some that do not."""
    size = point.size
    region, normals = Region(np.zeros(size)), []
    for _ in range(rng.integers(size + 1)):
        entry, is_bound = int(rng.integers(size)), rng.random() < 0.25
        normal = signs(rng) * np.eye(size)[entry] if is_bound else slope(rng, size)
        if np.linalg.svd([*normals, normal], compute_uv=False)[-1] < LEAST_SINGULAR_VALUE:
            continue
        normals.append(normal)
        weight = 0.0 if rng.random() < 0.05 else quarters(rng, 0.5, 2)
        region.descent += weight * normal
        if is_bound:
            (region.upper if normal[entry] > 0 else region.lower)[entry] = point[entry]
        else:
            requirement, stretch = pick(rng, *shapes)(rng, point, normal, 0.0)
            region.requirements.append(replace(requirement, price=weight / stretch))
    curved_or_not = [shape for shape in shapes if shape is not equality]
    for requirement in slack_requirements(rng, point, rng.integers(3), curved_or_not):
        region.requirements.append(replace(requirement, price=0.0))
    if rng.random() < 0.3:
        for entry in range(size):
            region.lower.setdefault(entry, point[entry] - quarters(rng, 1, 6))
            region.upper.setdefault(entry, point[entry] + quarters(rng, 1, 6))
    return region


def requirements_along(rng, point, ray):
    """Constraints that hold at `point` and all along the ray from it."""

    def receding_row():
        normal = slope_along(rng, ray, -quarters(rng, 0, 1))
        return row(rng, point, normal, quarters(rng, 0.5, 3))[0]

    def parallel_plane():
        return equality(rng, point, slope_along(rng, ray, 0.0), 0.0)[0]

    def cylinder():
        across = through(point, slopes_across(rng, ray, 2), quarters(rng, -1, 1, 2))
        return Requirement(lambda frame: po.norm(across(frame)), quarters(rng, 2, 4))

    def fading_exponential():
        exponent = through(point, slope_along(rng, ray, -quarters(rng, 0, 1)))
        return Requirement(lambda frame: po.exp(exponent(frame)), quarters(rng, 1.5, 4))

    shapes = receding_row, receding_row, cylinder, fading_exponential
    # One plane at most: two could be parallel, and then agree only up to rounding.
    planes = [parallel_plane()] if rng.random() < 0.3 else []
    return planes + [pick(rng, *shapes)() for _ in range(rng.integers(1, 4))]
