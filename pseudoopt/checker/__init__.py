"""Tests witnesses against the model's normal form. No other code makes a bound or a status.

It searches for nothing, and imports no route and no solver.
"""
