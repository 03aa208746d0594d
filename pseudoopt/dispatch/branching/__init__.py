"""The global search: branch and bound on ratios, products and integers, HiGHS and SCIP."""
