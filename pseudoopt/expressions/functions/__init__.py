"""The functions that users call. Each checks its arguments and applies an atom to them."""
