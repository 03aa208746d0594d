"""Adapters for CVXPY, SciPy and PyTorch, built on the public interface."""
