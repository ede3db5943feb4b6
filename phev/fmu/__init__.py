"""Turns any block into an FMU, under a generic Python or C shell, and wires FMUs into an SSP."""
