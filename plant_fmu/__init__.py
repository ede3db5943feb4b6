"""The vehicle: its parameters, its component equations and the plant block."""
