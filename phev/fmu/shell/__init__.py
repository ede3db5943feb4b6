"""The generic shells that are copied into FMUs: one in Python, and one in C."""
