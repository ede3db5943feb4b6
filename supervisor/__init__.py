"""The supervisory controller: control problem, solvers, strategies and the reference optimum."""
