"""The normal form, and the intervals and linear maps that it is made of."""
