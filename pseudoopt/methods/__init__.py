"""Descent methods on plain arrays. Each yields its steps, and `loop.run` decides when to stop."""
