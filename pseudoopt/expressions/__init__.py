"""Expression trees as users write them, and the functions and operators that build them."""
