"""Recognises the set, chooses the method, runs it, and certifies the answer."""
