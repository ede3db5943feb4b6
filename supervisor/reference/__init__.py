"""The least fuel that a speed trace can be driven on: a dynamic programme, and a lower bound beside it."""
