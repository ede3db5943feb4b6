"""A speed trace as steps in which the controls are held, as they are between two communication points."""

from dataclasses import dataclass, fields, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from plant_fmu.block import Expr
from plant_fmu.components import battery, body, driveline, engine
from plant_fmu.flow import Controls, power_flow
from plant_fmu.vehicle import Vehicle

Array: TypeAlias = NDArray[np.float64]

SPEED_NODES = 4
FUEL_DEGREE = 16
"""Of the polynomial in `u_ice` that interpolates a step's fuel, far more cheaply than the map can be evaluated."""
DRIVE_TOLERANCE = 0.005
"""A step that the drive misses by this share of its limit needs no engine start: the miss comes from sampling."""
STANDING = 1e-3
"""In m/s."""
TINY = 1e-9


@dataclass(frozen=True)
class Steps:
    """Powers are in W, averaged over each step. Indexing picks steps, and may add axes to broadcast against."""

    vehicle: Vehicle
    duration: Array
    demand: Array
    """At the road."""
    engine_shaft: Array
    """For `u_ice = 1`. It is zero where the engine cannot run."""
    engine_motoring: Array
    """What reaches the road of that in mode 0."""
    engine_generating: Array
    """The same in mode 1."""
    push: Array
    """At the road, for `u_em = 1`."""
    pull: Array
    """From the road, for `u_gen = 1`."""
    discharge: Array
    """At the terminals, for `u_em = 1`."""
    charge: Array
    """At the terminals, for `u_gen = 1`."""
    ripple: Array
    """The mean square of the terminal power over the square of its mean."""
    stalled: NDArray[np.bool_]
    """Whether the step opens below the engagement speed, so that the engine needs a start whatever came before."""
    copied_u_ice: Array
    copied_fuel: Array
    """One more choice for a running engine, with its fuel in J: full power, unless `copying` has given another."""
    fuel_series: Array
    """Chebyshev coefficients along the first axis."""

    def __len__(self) -> int:
        return len(self.duration)

    def __getitem__(self, index: Any) -> "Steps":
        arrays = [getattr(self, field.name)[index] for field in fields(self)[1:-1]]
        return Steps(self.vehicle, *arrays, self.fuel_series[:, *np.index_exp[index]])  # type: ignore[call-arg]

    @property
    def start_energy(self) -> float:
        """The fuel for one start, in J."""
        return engine.start_energy(self.vehicle)

    @property
    def can_run(self) -> Expr:
        return self.engine_motoring > 0

    def fuel(self, u_ice: Expr) -> Expr:
        """What a running engine burns in the step, in J."""
        return chebyshev.chebval(2 * u_ice - 1, self.fuel_series, tensor=False)

    def copying(self, work: Array, fuel: Array) -> "Steps":
        """Let each step do as a real engine did, given its work and its fuel without starts, in J.

        A lagging engine's power varies inside a step. Where fuel is concave in power, that burns less than the mean
        power held steady, so without this choice a run could beat its optimum.
        """
        ran = (work > 0) & self.can_run
        u_ice = np.where(ran, work / (self.duration * self.engine_shaft + TINY), self.copied_u_ice)
        return replace(self, copied_u_ice=u_ice, copied_fuel=np.where(ran, fuel, self.copied_fuel))

    def shortfall(self, soc: Expr) -> Expr:
        """The demand that is left when the drive gives all that it and the pack can."""
        max_em = np.minimum(battery.max_discharge(self.vehicle.battery, soc) / (self.discharge + TINY), 1)
        return self.demand - self.push * max_em

    def can_stop(self, soc: Expr) -> Expr:
        """Whether the step can be driven with the engine off."""
        return (self.shortfall(soc) <= DRIVE_TOLERANCE * self.push) | ~self.can_run

    def least_engine(self, soc: Expr) -> Expr:
        return np.clip(self.shortfall(soc) / (self.engine_motoring + TINY), 0, 1)

    def engine_choices(self, soc: Expr, count: int) -> Array:
        """Values of `u_ice` along the last axis: from the least to the most that is of use, `count` steps either side
        of the one that rests the drive."""
        least = self.least_engine(soc)
        most = np.clip((self.demand + self.pull * self._max_gen(soc)) / (self.engine_generating + TINY), least, 1)
        alone = np.clip(self.demand / (self.engine_generating + TINY), least, most)
        side = np.linspace(-1, 1, 2 * count + 1)
        return alone + np.minimum(side, 0) * (alone - least) + np.maximum(side, 0) * (most - alone)

    def next_soc(self, soc: Expr, u_ice: Expr) -> Expr:
        """The drive makes up what the engine leaves, and the brakes take what it cannot store.

        Where full engine power is not enough, the drive passes its limit by as much as the trace needs, and the pack
        pays for it. So a saturated run stays feasible, and no energy is free.
        """
        surplus = self.engine_generating * u_ice - self.demand
        p_charge = self.charge * np.clip(surplus / (self.pull + TINY), 0, self._max_gen(soc))
        missing = np.where(surplus < -1e-6, self.demand - self.engine_motoring * u_ice, 0)
        p_discharge = missing * (self.discharge / (self.push + TINY))
        pack = self.vehicle.battery
        if pack.linearised:
            return soc + self.duration * battery.linearised_soc_rate(pack, soc, p_discharge, p_charge)
        rate = battery.soc_rate(pack, soc, self.ripple * p_discharge, self.ripple * p_charge)
        return soc + self.duration / self.ripple * rate

    def _max_gen(self, soc: Expr) -> Expr:
        return np.minimum(battery.max_charge(self.vehicle.battery, soc) / (self.charge + TINY), 1)


def trace_steps(vehicle: Vehicle, time: Array, v: Array, grade: Array, distance: Array) -> Steps:
    """`grade` has one value for each step, and the other arrays one for each instant."""
    nodes, weights = legendre.leggauss(SPEED_NODES)
    nodes, weights = (nodes[:, None] + 1) / 2, weights / 2
    duration, low, high = np.diff(time), np.minimum(v[:-1], v[1:]), np.maximum(v[:-1], v[1:])
    # A distance that a straight line does not give comes from a bowed speed, or from standing for part of the step.
    ratio = np.diff(distance) / (duration * (low + high) / 2 + TINY)
    bow, moving = np.where(low > STANDING, ratio, 1), np.where(low > STANDING, 1, ratio)
    speed = bow * (low + nodes * (high - low))

    def mean(power: Array) -> Array:
        return moving * (weights @ power)

    motoring = power_flow(vehicle, 0.0, speed, Controls(0.0, 0.0, 1.0, 0.0, 0.0))
    generating = power_flow(vehicle, 0.0, speed, Controls(0.0, 0.0, 0.0, 1.0, 1.0))
    # Past the drive's top speed these vanish together. The floor keeps their ratio, its efficiency, defined.
    push, discharge = mean(motoring.f_ed * speed) + 1e-6, mean(motoring.p_discharge) + 1e-6
    resistance = mean(body.road_load(vehicle.body, speed, grade) * speed)

    engage = vehicle.cvt.engage_speed
    engaged = np.where(low >= engage, 1.0, np.clip((high - engage) / (high - low + TINY), 0, 1))
    engaged_speed = high - nodes * engaged * (high - low)
    available = engine.available_power(vehicle, engaged_speed)

    def engine_reach(mode: int) -> Array:
        return engaged * (weights @ (driveline.engine_force(vehicle, available, engaged_speed, mode) * engaged_speed))

    points = chebyshev.chebpts2(FUEL_DEGREE + 1)
    rates = [weights @ engine.fuel_power(vehicle, (x + 1) / 2 * available, engaged_speed) for x in points]
    fuel = np.array(rates) * engaged * duration
    return Steps(
        vehicle=vehicle,
        duration=duration,
        demand=np.diff(body.kinetic_energy(vehicle.body, v)) / duration + resistance,
        engine_shaft=engaged * (weights @ available),
        engine_motoring=engine_reach(0),
        engine_generating=engine_reach(1),
        push=push,
        pull=-mean(generating.f_ed * speed),
        discharge=discharge,
        charge=mean(generating.p_charge),
        ripple=np.maximum(mean(motoring.p_discharge**2) / (discharge**2 + 1), 1),
        stalled=v[:-1] < engage,
        copied_u_ice=np.ones_like(duration),
        copied_fuel=fuel[-1],
        fuel_series=np.linalg.solve(chebyshev.chebvander(points, FUEL_DEGREE), fuel),
    )
