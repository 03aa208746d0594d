"""Turns expressions into forms, and forms into tapes and cone programs."""
