"""One adapter for each solver. What they return is a hint until the checker has tested it."""
