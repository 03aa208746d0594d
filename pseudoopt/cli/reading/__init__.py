"""Read a table as people save it. What is repaired or guessed is told in a UserWarning."""

from pseudoopt.cli.reading.dataset import Dataset
from pseudoopt.cli.reading.formats import read_table
from pseudoopt.cli.reading.hints import Hints

__all__ = ["Dataset", "Hints", "read_table"]
