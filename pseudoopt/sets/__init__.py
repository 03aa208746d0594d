"""Convex sets on plain arrays, each with its projection and its support function."""
