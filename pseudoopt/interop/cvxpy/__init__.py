"""The bridge for models written in CVXPY. CVXPY itself is imported only when it is used."""

from pseudoopt.interop.cvxpy.in_place import register_cvxpy
from pseudoopt.interop.cvxpy.problems import from_cvxpy

__all__ = ["from_cvxpy", "register_cvxpy"]
