"""Proves facts about forms. Everything is stated for minimising; "unknown" is always allowed."""
