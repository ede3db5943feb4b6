"""A free engine that is stopped from speed loses rotating energy. Slowed down first, it gives that to the pack."""

from plant_fmu.core.block import Expr
from plant_fmu.powertrain import Mode, Powertrain, State
from supervisor.context import KW, Context
from supervisor.first_stage import Options
from supervisor.static_split import Prices

LOST_SHARE = 0.55
"""Of `excess_energy`: what the second stage expects a stop to lose. The rest is taken as the engine unloads."""
DEFERRAL_GAIN = 0.2
"""Of the same: what the first stage expects to save if a stop waits for one more sample."""
EASING = 0.9
"""In its last interval, the engine's speed and power are spared this share of the weights that keep them steady."""


def excess_energy(powertrain: Powertrain, mode: Mode, state: State) -> Expr:
    """The rotating energy that a free engine has above that at its least speed, in J."""
    slowest = state.at(w_ice=powertrain.least_speed(mode, state.v))
    return powertrain.rotating_energy(mode, state) - powertrain.rotating_energy(mode, slowest)


def with_deferral(context: Context, options: Options, prices: Prices) -> Options:
    """`options` in which a stop at once costs more than a later one, which the second stage will have prepared."""
    now, (first, *later) = context.now, options.choices
    loss = DEFERRAL_GAIN * prices.road * excess_energy(context.powertrain, now.mode, now.state) / KW
    from_stopped, (stops, stays_on) = first.switching
    return options._replace(choices=[first._replace(switching=(from_stopped, (stops + loss, stays_on))), *later])
