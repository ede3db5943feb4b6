"""The ways back from an embedded mode to a switched one (the paper's section 4.3).

Time is cut into switching periods. The norm rule gives a period one mode. Duty-cycle switching (PWM) gives it both, in
the embedded shares, starting with the mode in which the period before ended. All of it takes numbers or symbols.
"""

from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from plant_fmu.block import Expr
from plant_fmu.flow import Controls
from plant_fmu.maths import clip, fmax, fmin, where
from supervisor.transcription import GENERATING, IDLE_MODE, MOTORING, Interval, Problem, collocate

WHOLE = 1e-3
"""An embedded mode this close to 0 or 1 is whole."""
TIE = 1e-4
"""Two modes are as good if an interval's cost and its scaled defect differ by less than this."""


def is_fractional(mode: Expr) -> Expr:
    return (mode > WHOLE) * (mode < 1 - WHOLE)


def settle_tie(problem: Problem, x_start: Expr, x_end: Expr, w: Expr, interval: Interval) -> Expr:
    """An interval's symbolic `w`, with the mode that the drive works in, or motoring, wherever a mix is no better.

    Where the modes are as good a solver leaves any mix of them, and its projection would switch for nothing.
    """
    if not problem.mode_matters:
        return w
    whole = ca.vertcat(w[:IDLE_MODE], w[GENERATING] > w[MOTORING])
    (defect, cost), (whole_defect, whole_cost) = (collocate(problem, x_start, x_end, u, interval) for u in (w, whole))
    return where(fmax(ca.norm_inf(whole_defect - defect), whole_cost.total - cost.total) < TIE, whole, w)


def norm_rule(controls: Sequence[Controls], members: Sequence[Expr]) -> Expr:
    """The mode whose weighted controls have the larger norm, averaged over the intervals whose `members` is 1."""
    motoring, generating = 0.0, 0.0
    for u, member in zip(controls, members, strict=True):
        motoring += member * ca.vertcat((1 - u.mode) * u.u_ice, (1 - u.mode) * u.u_fr, u.u_em)
        generating += member * ca.vertcat(u.mode * u.u_ice, u.mode * u.u_fr, u.u_gen)
    return ca.sumsqr(motoring) < ca.sumsqr(generating)


def mean_duty(controls: Sequence[Controls], members: Sequence[Expr]) -> Expr:
    """The embedded mode, averaged over the intervals whose `members` is 1."""
    return _snapped(sum(member * u.mode for u, member in zip(controls, members, strict=True)) / sum(members))


Rule = Callable[[Sequence[Controls], Sequence[Expr]], Expr]
RULES: dict[str, Rule] = {"norm": norm_rule, "pwm": mean_duty}
"""Each gives a period's duty."""


def duties(rule: Rule, controls: Controls, length: int) -> NDArray[np.float64]:
    """Each interval's duty, for arrays of embedded controls and periods of `length` intervals."""
    intervals = [Controls(*row) for row in np.transpose(controls).tolist()]
    shares, mode = [], 0.0
    for first in range(0, len(intervals), length):
        period = intervals[first : first + length]
        duty = float(rule(period, [1] * len(period)))
        shares += [float(duty_of_sample(duty, mode, position, len(period))) for position in range(len(period))]
        mode = float(mode_after(duty, mode))
    return np.array(shares)


def duty_of_sample(duty: Expr, first_mode: Expr, position: Expr, length: Expr) -> Expr:
    """The share of one sample that is spent generating, in a period of `length` samples."""
    share = length * time_generating(duty, first_mode, position / length, (position + 1) / length)
    return _snapped(share)


def _snapped(duty: Expr) -> Expr:
    return where(is_fractional(duty), duty, duty > 0.5)


def time_generating(duty: Expr, first_mode: Expr, start: Expr, end: Expr) -> Expr:
    """The time spent generating between two points of a period. All three are fractions of that period."""
    begins = (1 - first_mode) * (1 - duty)
    return clip(end, begins, begins + duty) - clip(start, begins, begins + duty)


def mode_after(duty: Expr, first_mode: Expr) -> Expr:
    """The mode in which a period ends."""
    return where(is_fractional(duty), 1 - first_mode, duty > 0.5)


def mode_at(duty: Expr, first_mode: Expr, periods: Expr) -> Expr:
    """The mode at some time, counted in periods, into a run of periods with one duty."""
    whole = ca.floor(periods)
    first = where(ca.fmod(whole, 2), mode_after(duty, first_mode), first_mode)
    return where(first, periods - whole < duty, periods - whole >= 1 - duty)


def samples_in_period(switching_period: Expr, h: Expr) -> Expr:
    """A period that is longer than a sample is rounded up to whole samples."""
    return fmax(ca.ceil(switching_period / h - 1e-9), 1)


def periods_in_sample(switching_period: Expr, h: Expr) -> Expr:
    """A period that is shorter than a sample is rounded up to divide it. Zero stands for one sample."""
    return where(switching_period > 0, fmax(ca.floor(h / fmax(switching_period, 1e-9) + 1e-9), 1), 1)


def own_controls(controls: Controls) -> tuple[Expr, Expr]:
    """The paper's u_EM and u_GEN: the weighted controls over their modes' shares of the time."""
    return fmin(controls.u_em / fmax(1 - controls.mode, 1e-9), 1), fmin(controls.u_gen / fmax(controls.mode, 1e-9), 1)
