"""Doors to and from CVXPY, SciPy and PyTorch, on the public interface."""
