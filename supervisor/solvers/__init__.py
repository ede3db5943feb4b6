"""Two solvers for the same window: a fast SQP that exports to C, and IPOPT as the reference."""
