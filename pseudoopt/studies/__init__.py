"""Many solves of one model: sweeps over parameters, and comparisons of methods."""
