"""The `pseudoopt` command."""

from pseudoopt.cli.entry import main

__all__ = ["main"]
