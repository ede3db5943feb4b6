"""The quasi-static power split: given the force that the road needs and the engine's power, the rest follows."""

from plant_fmu.block import Expr
from plant_fmu.components import drive, driveline
from plant_fmu.flow import Controls
from plant_fmu.maths import clip, fmax
from plant_fmu.vehicle import Vehicle


def drive_reach(vehicle: Vehicle, v: Expr) -> tuple[Expr, Expr]:
    """The force at the road at `u_em = 1`, and the braking force at `u_gen = 1`. Both are positive, in N."""
    limit = fmax(drive.max_force(vehicle.drive, v), 1e-6)
    return driveline.drive_force(vehicle.coupling, limit, 0.0), -driveline.drive_force(vehicle.coupling, 0.0, limit)


def engine_power_for(vehicle: Vehicle, force: Expr, v: Expr) -> Expr:
    """The engine power that puts `force` on the road, in W."""
    return force / driveline.engine_force(vehicle, 1.0, v)


def fill_in(vehicle: Vehicle, force: Expr, p_ice: Expr, v: Expr, max_em: Expr, max_gen: Expr) -> tuple[Controls, Expr]:
    """The drive, and then the brakes, make up what the engine leaves of `force`.

    Returns their controls, with `u_ice` left at zero, and the force that is still missing, in N.
    """
    rest = force - driveline.engine_force(vehicle, p_ice, v)
    push, pull = drive_reach(vehicle, v)
    u_em, u_gen = clip(rest / push, 0.0, max_em), clip(-rest / pull, 0.0, max_gen)
    u_fr = clip((-rest - pull * u_gen) / vehicle.body.brake_force, 0.0, 1.0)
    return Controls(0.0, u_fr, u_em, u_gen, u_gen > 0), fmax(rest - push * u_em, 0.0)
