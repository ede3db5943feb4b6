"""The equations of each part, from section 2 of the paper. They take floats, NumPy arrays or CasADi symbols."""
