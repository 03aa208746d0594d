"""Pseudoconvex and fractional programs, solved with a proof."""

__version__ = "0.1.0"
