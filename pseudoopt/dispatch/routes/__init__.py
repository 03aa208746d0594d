"""The ways to an answer. Each takes a `Task` and returns a `Finding`."""
