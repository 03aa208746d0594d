"""Expression trees as users write them, and the normal form that they are lowered to."""
