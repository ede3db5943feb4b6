"""The physics of every data-sheet vehicle: parallel, series or power split, with any number of machines.

Power flows from the crankshaft (P0, P1) through the clutch to the gearbox's input (P2), and from there to the road,
where P3 and P4 add theirs. Where the engine is free, its governor passes on a force only if it turns with the road too,
as in a power split. `mode_table` has the speeds.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from plant_fmu import ports
from plant_fmu.components import circuit_battery, coast_down, gearbox, mapped_engine, mapped_machine
from plant_fmu.components.battery import CUT_OFF
from plant_fmu.core.block import Expr, Variable
from plant_fmu.core.maths import clip, fmax, fmin, log, smoothstep, where
from plant_fmu.core.records import traced
from plant_fmu.geared_vehicle import DataSheetVehicle, Machine
from plant_fmu.layouts.governor import Governed, Governor
from plant_fmu.layouts.mode_table import NEUTRAL, GearedMode, ModeTable, Path
from plant_fmu.powertrain import Controls, Flow, Mode, Powertrain, State

UNLOADED = 0.03
"""Of its rated power. An engine is stopped, or its fuel cut off, only once its power has fallen to this."""
LUGGING = 0.97
"""Of the idle speed. A closed clutch begins to slip below this, and locks again at the idle speed."""
FUEL_CUT_OFF = 1.15
"""Of the idle speed. A slower engine is fuelled, so that it does not stall."""
BRAKING_LOAD = 0.45
"""Braking at a machine's full power counts as this load in a controller's shift schedule, which speeds it up."""
STANDING = 2e-3
"""In m/s."""
UNCOUPLING = 0.03
"""Of an axle machine's highest speed. Its torque fades over this, and it then waits at that speed, uncoupled."""
SPIN_UP_EFFICIENCY = 0.35
"""A start, a stop or a shift burns at least the rotating energy that it adds, over this."""
UNLOADING_EFFICIENCY = 0.38
"""With which a controller prices the power of an engine that it has told to stop: about its marginal efficiency."""


@dataclass(frozen=True, kw_only=True)
class FreeState(State):
    w_ice: Expr
    """None in a `steady` state."""


class Shaft(NamedTuple):
    """A machine in one mode and state."""

    machine: Machine
    path: Path
    w: Expr
    limit: Expr
    """The torque that a control of 1 asks for."""

    def effort(self, motoring: Expr, generating: Expr) -> Expr:
        return self.limit * self.path.gain * (motoring * self.path.efficiency - generating / self.path.efficiency)

    def power(self, torque: Expr) -> Expr:
        """What a `torque` adds to the electric power."""
        return mapped_machine.electric_power(self.machine, self.w, torque) - self.spin_loss

    @property
    def spin_loss(self) -> Expr:
        return mapped_machine.loss(self.machine, self.w, 0.0)


class Shafts(NamedTuple):
    """All that does not depend on the machines' controls."""

    ratio: Expr
    w_ice: Expr
    engine_torque: Expr
    """What the governor leaves of it."""
    machines: tuple[Shaft, ...]
    governed: Governed
    governor_torque: Expr
    governor_power: Expr
    """Electric, without its spin loss."""
    ring_force: Expr
    """What the governor passes to the road, before the gear losses."""


Shares = Sequence[tuple[Expr, Expr]]
"""The weighted motoring and generating of each commanded machine."""


class Driveline(Powertrain):
    vehicle: DataSheetVehicle
    can_idle = True
    losses = {  # noqa: RUF012 (the interface declares it)
        "engine drag": Variable("e_engine_drag", "J", "Work of turning the engine with its fuel or its torque cut off"),
        "clutch slip": Variable("e_slip_loss", "J", "Energy lost in the slipping clutch"),
        "gears": Variable("e_gear_loss", "J", "Energy lost in the transmission and the machines' gears"),
        "electric machine": Variable("e_drive_loss", "J", "Energy lost in the electric machines"),
        "accessories": Variable("e_accessories", "J", "Energy that the accessories took"),
    }

    def __init__(self, vehicle: DataSheetVehicle) -> None:
        super().__init__(vehicle)
        self.table, pack, engine = ModeTable(vehicle), vehicle.battery, vehicle.engine
        self.modes, self.free_engine = self.table.modes, self.table.governor is not None
        self.machines = ("", *(f"_{re.sub(r'[^A-Za-z0-9]', '_', machine.name)}" for machine in vehicle.machines[1:]))
        self.start_time = engine.start_time
        self.shift_fuel = self.table.geared.gearbox.shift_fuel if self.table.geared else 0.0
        self.soc_window = pack.soc_min, pack.soc_nominal, pack.soc_max
        self.state_scale = State(v=1.0, soc=0.01, p_ice=0.1 * engine.power)
        if self.table.governor is not None:
            self.states, self.lagged = (*self.states, ports.W_ICE), ("p_ice", "w_ice")
            self.state_scale = FreeState(**vars(self.state_scale), w_ice=50.0)
            path = self.table.paths(self.modes[-1])[self.table.governor]
            self.governor = Governor(engine, vehicle.machines[self.table.governor], path)

    # States and modes

    @property
    def commanded(self) -> tuple[str, ...]:
        return self.machines if self.table.geared else self.machines[:-1]

    def steady(self, state: State) -> State:
        return state.at(w_ice=None) if self.free_engine else state

    @property
    def all_modes(self) -> tuple[Mode, ...]:
        declutched = (GearedMode(gear=gear, running=1, idle=1, clutch_open=1) for gear in self.gears)
        return (*self.modes, *declutched) if self.table.geared else self.modes

    def is_free(self, mode: Mode) -> Expr:
        return self.table.is_free(mode.gear)

    def least_speed(self, mode: Mode, v: Expr) -> Expr:
        return self.governor.speed_range(v)[0]

    def idling(self, mode: Any, idle: Expr) -> Mode:
        return replace(mode, idle=idle * mode.running)

    def at_speed(self, mode: Any, v: Expr) -> Mode:
        idles = self._idles(mode.gear, v)
        overrun = (
            mode.running
            * mode.idle
            * (1 - mode.clutch_open)
            * (idles > FUEL_CUT_OFF)
            * float(self.vehicle.engine.fuel_cut_off)
        )
        parked = mode.fired * (v < STANDING) * (1 - self.is_free(mode)) if self.table.parks else 0
        return self._coupled_at(replace(mode, slipping=1.0 * (idles < 1), overrun=overrun, parked=parked), v)

    def allows(self, mode: Mode, v: Expr) -> Expr:
        if self.table.geared:
            in_range = mode.gear >= gearbox.lowest_gear(self.table.geared, v)
            return fmax(in_range, mode.gear == NEUTRAL) if self.free_engine else in_range
        return mode.running + (self._idles(mode.gear, v) <= 0) > 0

    def scheduled_gear(self, gear: Expr, v: Expr, p_road: Expr) -> Expr:
        if not self.table.geared:
            return gear
        regenerating = sum(machine.power for machine in self.vehicle.machines if machine.position < "p3")
        alone = not self._has("p3", "p4")
        braking = BRAKING_LOAD * clip(-p_road / regenerating, 0.0, 1.0) if alone else 0.0
        load = clip(p_road / self.vehicle.engine.power, braking, 1.0)
        return gearbox.scheduled_gear(self.table.geared, gear, v, load)

    def needs_engine(self, controls: Controls) -> Expr:
        # A machine on the crankshaft is worth a running engine only where there is no other.
        used = sum(u.motoring + u.generating for u in controls.machines) > 1e-3
        return fmax(controls.u_ice > 0, used * float(not self._has("p2", "p3", "p4")))

    def stop_time(self, state: State) -> Expr:
        return self.engine_lag * log(fmax(state.p_ice / (UNLOADED * self.vehicle.engine.power), 1.0))

    def switching_fuel(self, before: Mode, after: Mode, v: Expr) -> Expr:
        # An engine that stops is behind an open clutch, so its energy is lost.
        kept, state = replace(before, running=before.running * after.running), self.state({"v": v})
        if self.free_engine:
            state = state.at(w_ice=self.least_speed(after, v))
        energy = self.rotating_energy(kept, state)
        if self.table.planetary:
            # At speed, a stop spins the generator up backwards.
            energy = fmin(energy, self.rotating_energy(before, state))
        spin_up = self.rotating_energy(after, state) - energy
        return fmax(super().switching_fuel(before, after, v), spin_up / (SPIN_UP_EFFICIENCY * self.heating_value))

    # The body and the battery

    def drag(self, v: Expr) -> Expr:
        return coast_down.drag(self.vehicle.body, v)

    def rolling(self, v: Expr, grade: Expr) -> Expr:
        return coast_down.rolling(self.vehicle.body, v, grade)

    @traced
    def effective_mass(self, mode: Any) -> Expr:
        ratio = self.table.ratio(mode.gear)
        speeds = [path.a + path.b * mode.locked * ratio for path in self.table.paths(mode)]
        mass = self.mass + 2 * self._spin(1.0, ratio, mode.locked * ratio, speeds) - mode.uncoupled_mass
        return mass - mode.running * self._coupling**2 / self._free_inertia if self.table.planetary else mass

    def rotating_energy(self, mode: Mode, state: State) -> Expr:
        w_ice, w_ed = self.shaft_speeds(mode, state)
        return self._spin(state.v, self.table.ratio(mode.gear) * state.v, mode.running * w_ice, w_ed)

    def stored_energy(self, outputs: Any) -> dict[str, float]:
        v, stores = outputs["v"], super().stored_energy(outputs)
        speeds = [outputs[f"w_ed{suffix}"] for suffix in self.machines]
        spin = self._spin(v, self.table.ratio(outputs.get("gear")) * v, outputs["w_ice"], speeds)
        return stores | {"speed": stores["speed"] + spin}

    @traced
    def soc_rate(self, soc: Expr, p_discharge: Expr, p_charge: Expr) -> Expr:
        return circuit_battery.soc_rate(self.vehicle.battery, soc, p_discharge - p_charge)

    def pack_limits(self, soc: Expr) -> tuple[Expr, Expr]:
        pack = self.vehicle.battery
        return circuit_battery.max_discharge(pack, soc), circuit_battery.max_charge(pack, soc)

    def energy_per_soc(self, soc: Expr) -> Expr:
        return circuit_battery.energy_per_soc(self.vehicle.battery, soc)

    def charge_energy(self, soc: float) -> float:
        return circuit_battery.stored_energy(self.vehicle.battery, soc)

    # The engine and the machines

    def max_engine_torque(self, speed: Expr) -> Expr:
        return mapped_engine.max_torque(self.vehicle.engine, speed)

    @traced
    def max_engine_power(self, mode: Mode, state: Any) -> Expr:
        w_ice, _ = self.shaft_speeds(mode, state)
        geared = w_ice * self.max_engine_torque(w_ice)
        if not self.free_engine:
            return geared
        free = self.governor.peak_power(state.v) if state.w_ice is None else self.governor.full_load(state.v, w_ice)
        return self._if_free(mode, free, geared)

    @traced
    def fuel_power(self, mode: Any, state: State) -> Expr:
        unloading = (1 - mode.fired) * state.p_ice / UNLOADING_EFFICIENCY
        engine, (w_ice, _) = self.vehicle.engine, self.shaft_speeds(mode, state)
        # An engine that is being started burns only the fuel of its start.
        torque = mode.fired * state.p_ice / (w_ice * fmax(mode.engagement, 1e-3))
        rate = mode.engagement * mapped_engine.fuel_rate(engine, fmin(w_ice, 1.1 * engine.max_speed), torque)
        return mode.running * (1 - mode.overrun) * rate * self.heating_value + unloading

    def shaft_speeds(self, mode: Any, state: Any) -> tuple[Expr, tuple[Expr, ...]]:
        w_ice = self._geared_speed(mode, state.v)
        if self.free_engine:
            # The floor is for a solver's trial points.
            free = self.governor.operating_speed(state.v, state.p_ice) if state.w_ice is None else state.w_ice
            w_ice = self._if_free(mode, fmax(free, self.vehicle.engine.idle_speed / 2), w_ice)
        turning = mode.running * w_ice
        return w_ice, tuple(
            fmin(path.a * state.v, machine.max_speed) if path.on_axle else path.a * state.v + path.b * turning
            for machine, path in zip(self.vehicle.machines, self.table.paths(mode), strict=True)
        )

    @traced
    def flow(self, mode: Mode, state: State, controls: Controls) -> Flow:
        shafts = self._shafts(mode, state, controls)
        shares = self._within_engine(mode, shafts, [(u.motoring, u.generating) for u in controls.machines])
        p_bat = self._resting_power(state, shafts) + shafts.governor_power
        p_ed = [0.0] * len(self.machines)
        for i, (shaft, (motoring, generating)) in enumerate(zip(shafts.machines, shares, strict=False)):
            p_bat = p_bat + shaft.power(shaft.limit * motoring) + shaft.power(-shaft.limit * generating)
            p_ed[i] = shaft.w * shaft.limit * (motoring - generating)
        if (own := self.table.governor) is not None:
            p_ed[own] = p_ed[own] + shafts.machines[own].w * shafts.governor_torque
        f_ice = self._road_force(mode, shafts, [])
        f_ed, f_fr = self._road_force(mode, shafts, shares) - f_ice, self.brake_force * controls.u_fr
        return Flow(f_ice, f_ed, f_fr, tuple(p_ed), fmax(p_bat, 0.0), fmax(-p_bat, 0.0))

    def loss_powers(self, mode: Any, state: State, controls: Controls) -> dict[str, Expr]:
        shafts, flow, v = self._shafts(mode, state, controls), self.flow(mode, state, controls), state.v
        shares = self._within_engine(mode, shafts, [(u.motoring, u.generating) for u in controls.machines])
        crank, _, _ = self._efforts(shafts, shares)
        clutch = (1 - self.is_free(mode)) * (shafts.engine_torque + crank)
        slip = clutch * (shafts.w_ice - (1 - mode.parked) * (1 - mode.clutch_open) * shafts.ratio * v)
        p_engine, accessories = (
            shafts.engine_torque * shafts.w_ice,
            self._supplied(state) * self.vehicle.accessories.power,
        )
        spin_up = shafts.governed.acceleration * (self._coupling * v + self._free_inertia * shafts.w_ice)
        return {
            "e_engine_drag": state.p_ice - p_engine,
            "e_slip_loss": slip,
            "e_gear_loss": p_engine + sum(flow.p_ed) - slip - spin_up - (flow.f_ice + flow.f_ed) * v,
            "e_drive_loss": flow.p_bat - accessories - sum(flow.p_ed),
            "e_accessories": accessories,
        }

    def rates(self, mode: Mode, state: Any, controls: Controls, grade: Expr, f_extra: Expr = 0.0) -> State:
        rate: Any = super().rates(mode, state, controls, grade, f_extra)
        if not self.free_engine:
            return rate
        # The generator's inertia ties the engine to the road, unless the car is held at rest.
        v_rate = where(state.v > 0, rate.v, fmax(rate.v, 0.0))
        w_rate = rate.w_ice - mode.running * self._coupling / self._free_inertia * v_rate
        # It is the torque that lags, so the power changes with the speed at once.
        governed = self.is_free(mode) * mode.running
        return rate.at(
            w_ice=w_rate, p_ice=rate.p_ice + governed * state.p_ice * w_rate / self.shaft_speeds(mode, state)[0]
        )

    def further_rates(self, mode: Mode, state: Any, controls: Controls) -> dict[str, Expr]:
        """An engine that is not governed keeps `w_ice` near the speed from which it would be."""
        if not self.free_engine:
            return {}
        ready = self._if_free(mode, self.least_speed(mode, state.v), self._geared_speed(mode, state.v))
        waiting = (1 - self.is_free(mode) * mode.running) * (ready - state.w_ice) / self.engine_lag
        return {"w_ice": self._shafts(mode, state, controls).governed.acceleration + waiting}

    def _has(self, *positions: str) -> bool:
        return any(machine.position in positions for machine in self.vehicle.machines)

    def _coupled_at(self, mode: Any, v: Expr) -> Mode:
        """`mode` without the axle machines that the road speed `v` would overspeed."""
        pairs = zip(self.vehicle.machines, self.table.paths(mode), strict=True)
        masses = (each.inertia * path.a**2 * (path.a * v > each.max_speed) for each, path in pairs if path.on_axle)
        return replace(mode, uncoupled_mass=sum(masses))

    def _if_free(self, mode: Mode, free: Expr, geared: Expr) -> Expr:
        return where(self.is_free(mode), free, geared) if self.table.geared else free

    def _idles(self, gear: Expr, v: Expr) -> Expr:
        """The least speed at which the road would turn the engine, over its idle speed."""
        speed = self.governor.forced_speed(v) if self.table.planetary else self.table.ratio(gear) * v
        return speed / self.vehicle.engine.idle_speed

    def _geared_speed(self, mode: Any, v: Expr) -> Expr:
        """The engine's, behind its clutch."""
        w_input, idle = self.table.ratio(mode.gear) * v, self.vehicle.engine.idle_speed
        return fmax((1 - mode.clutch_open) * w_input, idle * (1 - (1 - LUGGING) * mode.locked))

    @property
    def _free_inertia(self) -> Expr:
        """Of all that turns with a free engine, at the crankshaft."""
        paths = zip(self.vehicle.machines, self.table.paths(self.modes[-1]), strict=True)
        return self.vehicle.engine.inertia + sum(machine.inertia * path.b**2 for machine, path in paths)

    @property
    def _coupling(self) -> Expr:
        """The inertia matrix's entry between the road speed and a free engine's, in kg·m."""
        if not self.table.planetary:
            return 0.0
        return self.governor.machine.inertia * self.governor.path.a * self.governor.path.b

    def _spin(self, v: Expr, w_input: Expr, w_ice: Expr, w_ed: Sequence[Expr]) -> Expr:
        """The kinetic energy of the wheels, the gearbox's input, the engine and the machines, at these speeds."""
        vehicle = self.vehicle
        wheels = vehicle.body.wheel_inertia * (v / vehicle.body.wheel_radius) ** 2
        machines = sum(machine.inertia * w**2 for machine, w in zip(vehicle.machines, w_ed, strict=True))
        return (wheels + self.table.input_inertia * w_input**2 + vehicle.engine.inertia * w_ice**2 + machines) / 2

    def _shafts(self, mode: Any, state: State, controls: Controls | None = None) -> Shafts:
        """Without `controls`, a free engine holds its speed."""
        engine, free, (w_ice, w_ed) = self.vehicle.engine, self.is_free(mode), self.shaft_speeds(mode, state)
        engine_torque = state.p_ice / w_ice - mode.overrun * mapped_engine.drag_torque(engine, w_ice)
        machines = []
        for machine, path, w in zip(self.vehicle.machines, self.table.paths(mode), w_ed, strict=True):
            usable = smoothstep((1 - w / machine.max_speed) / UNCOUPLING) if path.on_axle else 1 - free
            if machine.position in ("p0", "p1"):
                usable = usable * mode.running * (1 - mode.clutch_open)
            machines.append(Shaft(machine, path, w, usable * mapped_machine.max_torque(machine, w)))
        shafts = Shafts(self.table.ratio(mode.gear), w_ice, engine_torque, tuple(machines), Governed(), 0.0, 0.0, 0.0)
        return self._governed(mode, state, controls or self.controls(), shafts) if self.free_engine else shafts

    def _governed(self, mode: Any, state: State, controls: Controls, shafts: Shafts) -> Shafts:
        governor, free, least = self.governor, self.is_free(mode), self.least_speed(mode, state.v)
        # An engine that is being started is turned at its least speed.
        reference = least + mode.engagement * (controls.u_speed * governor.engine.max_speed - least)
        error = mode.running * (controls.u_speed > 0) * (reference - shafts.w_ice)
        # A controller predicts an engine that unloads as stopped, though it still turns the generator.
        shaft = Shaft(governor.machine, governor.path, governor.path.a * state.v + governor.path.b * shafts.w_ice, 0.0)
        share = 1.0 if controls.u_governor is None else controls.u_governor
        effort, cut, acceleration = governor.govern(shaft.w, shafts.engine_torque, error, self._free_inertia, share)
        governed = Governed(free * effort, free * cut, free * mode.running * acceleration)
        torque = governor.torque(shaft.w, governed.effort)
        return shafts._replace(
            engine_torque=shafts.engine_torque - governed.cut,
            governed=governed,
            governor_torque=torque,
            governor_power=shaft.power(torque),
            ring_force=governor.path.a / governor.path.b * governed.effort - self._coupling * governed.acceleration,
        )

    def _within_engine(self, mode: Any, shafts: Shafts, shares: Shares) -> Shares:
        """`shares` with generating cut to what the crankshaft gives, wherever the road does not turn that."""
        left, cut = fmax(shafts.engine_torque, 0.0), []
        for shaft, (motoring, generating) in zip(shafts.machines, shares, strict=False):
            if shaft.machine.position not in ("p3", "p4"):
                loose = shaft.path.on_crankshaft * (1 - mode.locked)
                generating = fmin(generating, left / fmax(-shaft.effort(0.0, 1.0), 1e-9) + 2 * (1 - loose))
                left = fmax(left + loose * shaft.effort(0.0, generating), 0.0)
            cut.append((motoring, generating))
        return cut

    def _efforts(self, shafts: Shafts, shares: Shares) -> tuple[Expr, Expr, Expr]:
        """The machines' torque on the crankshaft and on the gearbox's input, and their force at the axles."""
        crank = gearbox_input = axles = 0.0
        for shaft, share in zip(shafts.machines, shares, strict=False):
            path, effort = shaft.path, shaft.effort(*share)
            crank, gearbox_input = crank + path.on_crankshaft * effort, gearbox_input + path.on_input * effort
            axles = axles + path.on_axle * effort
        return crank, gearbox_input, axles

    def _road_force(self, mode: Any, shafts: Shafts, shares: Shares) -> Expr:
        crank, gearbox_input, axles = self._efforts(shafts, shares)
        torque = shafts.engine_torque * (1 - mode.clutch_open) + crank + gearbox_input
        force = (1 - mode.parked) * shafts.ratio * torque + shafts.ring_force
        return gearbox.through(self.table.efficiency, force) + axles

    def _supplied(self, state: State) -> Expr:
        """The share of the standing loads that the pack serves: all, unless it is empty."""
        return clip(state.soc / CUT_OFF, 0.0, 1.0)

    def _resting_power(self, state: State, shafts: Shafts) -> Expr:
        """The pack's, while no machine gives torque."""
        spin_loss = sum(shaft.spin_loss for shaft in shafts.machines)
        return self._supplied(state) * (self.vehicle.accessories.power + spin_loss)
