"""The atoms. Each states in one place all that the other layers need to know about it."""
