"""The paper's performance indices (its section 3). As in the paper, the weights take powers in kW."""

from collections.abc import Mapping
from functools import partial

from plant_fmu.block import Expr, Variable
from plant_fmu.components import battery, engine
from plant_fmu.flow import Controls, power_flow
from plant_fmu.maths import fmax
from plant_fmu.parameters import with_parameters
from plant_fmu.vehicle import Vehicle
from supervisor.transcription import Cost, Problem, State

KW = 1e3
MODES = ("motoring", "generating")
SHARE_FLOOR = 0.02
"""Keeps a mode's own control, its weighted control over its share of the time, smooth as that share vanishes."""

C_BAT = Variable("c_bat", "1", "Weight on the squared error of the final SOC, at the end of the trip", 1e5, 0.0, 1e12)
_WEIGHTS = (
    ("c_v", 10.0, "speed error in m/s"),
    ("c_ice", 1e-3, "fuel power in kW"),
    ("c_fr", 1e-4, "friction brake power in kW"),
)
_LOSS_WEIGHTS = (
    ("c_cvt", 1e-3, "CVT loss in kW"),
    ("c_cdd", 1e-3, "coupling loss in kW"),
    ("c_ed", 1e-3, "drive loss in kW"),
    ("c_bat_loss", 1e-3, "battery loss in kW"),
)


def index_parameters(index: str) -> tuple[Variable, ...]:
    """The loss-aware index has each weight once for each mode."""
    weights = _WEIGHTS if index == "paper" else _WEIGHTS + _LOSS_WEIGHTS
    variants = [("", "")] if index == "paper" else [(f"_{mode}", f", while {mode}") for mode in MODES]
    return C_BAT, *(
        Variable(name + suffix, "1", f"Weight on the squared {what}{when}", start, 0.0, 1e9)
        for name, start, what in weights
        for suffix, when in variants
    )


def paper_problem(vehicle: Vehicle, index: str, values: Mapping[str, Expr], h: Expr, soc_weight: Expr) -> Problem:
    """The embedded problem, with the linearised battery as its model. `values` has the weights and `soc_nominal`."""
    # The midpoint rule makes a lag that is much shorter than the step ring from one step to the next.
    vehicle = with_parameters(vehicle, {"engine_lag": fmax(vehicle.engine.lag, h / 4)})
    return Problem(
        vehicle=vehicle,
        h=h,
        soc_rate=battery.linearised_soc_rate,
        integrand=partial(_paper if index == "paper" else _loss_aware, vehicle, values),
        terminal=lambda end: Cost(((soc_weight, end.soc - values["soc_nominal"]),)),
        mode_matters=index != "paper" or vehicle.coupling.as_printed,
    )


def _terms(vehicle: Vehicle, state: State, controls: Controls, v_ref: Expr) -> dict[str, Expr]:
    """What each weight multiplies the square of."""
    flow = power_flow(vehicle, state.p_ice, state.speed, controls)
    soc_rate = battery.soc_rate(vehicle.battery, state.soc, flow.p_discharge, flow.p_charge)
    return {
        "c_v": state.v - v_ref,
        "c_ice": engine.fuel_power(vehicle, state.p_ice, state.speed) / KW,
        "c_fr": flow.p_fr / KW,
        "c_cvt": (flow.cvt_loss + flow.slip_loss) / KW,
        "c_cdd": flow.coupling_loss / KW,
        "c_ed": flow.drive_loss / KW,
        "c_bat_loss": battery.loss(vehicle.battery, state.soc, soc_rate, flow.p_bat) / KW,
    }


def _paper(vehicle: Vehicle, values: Mapping[str, Expr], state: State, controls: Controls, v_ref: Expr) -> Cost:
    """The same integrand in both modes."""
    terms = _terms(vehicle, state, controls, v_ref)
    return Cost(tuple((values[name], terms[name]) for name, *_ in _WEIGHTS))


def _loss_aware(vehicle: Vehicle, values: Mapping[str, Expr], state: State, controls: Controls, v_ref: Expr) -> Cost:
    """(1-v)·L0 + v·L1, each with its own weights and its own drive control."""
    cost = Cost()
    for mode, share in enumerate((1 - controls.mode, controls.mode)):
        stretch = (1 + SHARE_FLOOR) / (share + SHARE_FLOOR)
        u_em, u_gen = (1 - mode) * stretch * controls.u_em, mode * stretch * controls.u_gen
        terms = _terms(vehicle, state, controls._replace(u_em=u_em, u_gen=u_gen, mode=mode), v_ref)
        cost += Cost(tuple((values[f"{name}_{MODES[mode]}"], term) for name, term in terms.items())).times(share)
    return cost
