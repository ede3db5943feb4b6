"""The paper's power-flow diagram: every force and power that follows from the state and the controls."""

from dataclasses import dataclass
from typing import NamedTuple

from plant_fmu.block import Expr
from plant_fmu.components import battery, drive, driveline
from plant_fmu.maths import fmax, fmin
from plant_fmu.vehicle import Vehicle


class Controls(NamedTuple):
    """Each from 0 to 1. With an embedded `mode`, `u_em` and `u_gen` are weighted: (1-v)·u_EM and v·u_GEN."""

    u_ice: Expr
    u_fr: Expr
    u_em: Expr
    u_gen: Expr
    mode: Expr


@dataclass(frozen=True)
class Flow:
    """Forces at the road in N, powers in W. Only `f_ed` has a sign: positive when motoring."""

    f_ice: Expr
    f_ed: Expr
    f_fr: Expr
    p_motoring: Expr
    p_generating: Expr
    p_discharge: Expr
    p_charge: Expr
    p_fr: Expr
    cvt_loss: Expr
    slip_loss: Expr
    coupling_loss: Expr
    drive_loss: Expr

    @property
    def force(self) -> Expr:
        return self.f_ice + self.f_ed - self.f_fr

    @property
    def p_ed(self) -> Expr:
        return self.p_motoring - self.p_generating

    @property
    def p_bat(self) -> Expr:
        return self.p_discharge - self.p_charge


def power_flow(vehicle: Vehicle, p_ice: Expr, v: Expr, controls: Controls) -> Flow:
    """The flows with no regard for the pack's limits, which `pack_caps` gives."""
    limit = drive.max_force(vehicle.drive, v)
    f_motoring, f_generating = limit * controls.u_em, limit * controls.u_gen
    p_motoring, p_generating = f_motoring * v, f_generating * v
    p_discharge = drive.motoring_input(vehicle.drive, p_motoring, v)
    p_charge = drive.generating_output(vehicle.drive, p_generating, v)
    p_cvt = driveline.clutch_force(vehicle.cvt, p_ice, v) * v
    f_ice = driveline.engine_force(vehicle, p_ice, v, controls.mode)
    f_ed = driveline.drive_force(vehicle.coupling, f_motoring, f_generating)
    f_fr = vehicle.body.brake_force * controls.u_fr
    return Flow(
        f_ice=f_ice,
        f_ed=f_ed,
        f_fr=f_fr,
        p_motoring=p_motoring,
        p_generating=p_generating,
        p_discharge=p_discharge,
        p_charge=p_charge,
        p_fr=f_fr * v,
        cvt_loss=(1 - vehicle.cvt.efficiency) * p_ice,
        slip_loss=vehicle.cvt.efficiency * p_ice - p_cvt,
        coupling_loss=p_cvt + p_motoring - p_generating - (f_ice + f_ed) * v,
        drive_loss=p_discharge - p_motoring + p_generating - p_charge,
    )


def drive_caps(vehicle: Vehicle, v: Expr, p_discharge: Expr, p_charge: Expr) -> tuple[Expr, Expr]:
    """The largest `u_em` and `u_gen`, up to 1, that keep the pack's power within two limits."""
    full = power_flow(vehicle, 0.0, v, Controls(0.0, 0.0, 1.0, 1.0, 0.0))
    # The floor of one watt stops an empty pack from giving torque at rest, where torque takes no power.
    return fmin(p_discharge / fmax(full.p_discharge, 1.0), 1.0), fmin(p_charge / fmax(full.p_charge, 1.0), 1.0)


def pack_caps(vehicle: Vehicle, soc: Expr, v: Expr) -> tuple[Expr, Expr]:
    """The largest `u_em` and `u_gen` that the pack can serve."""
    return drive_caps(vehicle, v, battery.max_discharge(vehicle.battery, soc), battery.max_charge(vehicle.battery, soc))
