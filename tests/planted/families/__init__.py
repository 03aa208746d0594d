"""Each family is a list of functions that take a random generator and return a `Blueprint`."""

from tests.planted.families import convex, infeasible, ratios, unattained, unbounded

FAMILIES = {
    "smooth": convex.SMOOTH_KINDS,
    "kinked": convex.KINKED_KINDS,
    "ratio": ratios.KINDS,
    "infeasible": infeasible.KINDS,
    "unbounded": unbounded.KINDS,
    "unattained": unattained.KINDS,
}
SHARES = {
    "smooth": 0.22,
    "kinked": 0.22,
    "ratio": 0.24,
    "infeasible": 0.12,
    "unbounded": 0.12,
    "unattained": 0.08,
}
