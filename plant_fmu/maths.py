"""Functions that take floats, NumPy arrays and CasADi expressions alike, so that each equation is written once."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from plant_fmu.block import Expr


def _either(symbolic: Callable[..., Any], numeric: Callable[..., Any]) -> Callable[..., Expr]:
    def function(*arguments: Expr) -> Expr:
        is_symbolic = any(isinstance(argument, ca.SX | ca.MX | ca.DM) for argument in arguments)
        return (symbolic if is_symbolic else numeric)(*arguments)

    return function


sqrt = _either(ca.sqrt, np.sqrt)
log = _either(ca.log, np.log)
sin = _either(ca.sin, np.sin)
cos = _either(ca.cos, np.cos)
fmin = _either(ca.fmin, np.fmin)
fmax = _either(ca.fmax, np.fmax)
where = _either(ca.if_else, np.where)


def clip(x: Expr, low: Expr, high: Expr) -> Expr:
    """`x` held within bounds. NaN gives `low`."""
    return fmin(fmax(x, low), high)


def smoothstep(x: Expr) -> Expr:
    """0 below 0 and 1 above 1, with a continuous slope."""
    x = clip(x, 0.0, 1.0)
    return x * x * (3 - 2 * x)


def soft_ramp(x: Expr, width: float) -> Expr:
    """max(x, 0) with its corner rounded over about `width`."""
    return 0.5 * (x + sqrt(x * x + width * width))


def all_finite(vector: Expr) -> Expr:
    """Whether a CasADi vector is free of NaN and infinity."""
    return ca.sum1(ca.fabs(vector)) < np.inf
