"""Turns expressions into forms, and forms into tapes, linear programs and CVXPY programs."""
