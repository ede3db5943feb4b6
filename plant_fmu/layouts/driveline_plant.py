"""A data-sheet vehicle's own logic as a plant: starts, stops, the clutch, its shift schedule, and the pack's limits."""

from dataclasses import dataclass
from typing import Any

from plant_fmu.components import gearbox, mapped_machine
from plant_fmu.core.block import Expr, Variable
from plant_fmu.core.maths import clip, fmax, fmin, where
from plant_fmu.geared_vehicle import GearedVehicle
from plant_fmu.layouts.driveline import FUEL_CUT_OFF, LUGGING, UNLOADED
from plant_fmu.layouts.driveline_allocation import AllocatedDriveline
from plant_fmu.layouts.mode_table import NEUTRAL, GearedMode
from plant_fmu.layouts.sharing import within_power
from plant_fmu.powertrain import MIN_COMMAND, UNLIMITED, Controls, Mode, State, Values

TIME_IN_GEAR = 2.5
"""In s. The plant's own schedule holds a gear for this long."""
KICK_DOWN = 0.95
"""From this `u_ice` on, that schedule takes the load to be the full one."""
SHIFT_UP_LOAD = 0.85
"""It takes no higher gear that would need more than this `u_ice`, since a kick-down would soon undo that."""
CUT_OFF_HYSTERESIS = 1.05
"""The fuel is cut off only this much above the speed at which it is given again."""
STOP_HYSTERESIS = 1.01
"""An engine that the road speed has forced to run may stop once the car is this much slower."""
AT_REST = 1e-6
BELOW_ZERO = 1e-30
"""Taken off each event indicator. `switch` counts zero as negative, as FMI does, but CVode stops at an exact zero."""


@dataclass(frozen=True, kw_only=True)
class PlantMode(GearedMode):
    ready_at: Expr = 0.0
    """When the engine, since its last start, can give torque."""
    next_shift_at: Expr = 0.0


class DataSheetHybrid(AllocatedDriveline):
    """On its own, this is a vehicle with no gearbox."""

    signals: tuple[Variable, ...] = (Variable("engine_running", "1", "Whether the engine turns", kind="boolean"),)

    @property
    def commands(self) -> tuple[Variable, ...]:
        idle = "Keep the engine turning at u_ice = 0, with its fuel cut off if it can be"
        speed = "Speed to govern a free engine to; 0 leaves it to the operating line, with u_ice a share of its peak"
        return (
            *super().commands,
            *self._gear_commands(),
            Variable("idle", "1", idle, kind="boolean"),
            *[Variable("w_ice_ref", "rad/s", speed, 0.0, 0.0)] * self.free_engine,
        )

    def command_values(self, mode: Any, controls: Controls) -> dict[str, Expr]:
        values = super().command_values(mode, controls) | {"idle": mode.running * mode.idle}
        if self.free_engine:
            values["w_ice_ref"] = self.is_free(mode) * controls.u_speed * self.vehicle.engine.max_speed
        return values

    def signal_values(self, mode: Mode) -> dict[str, Expr]:
        return {"engine_running": mode.running}

    def initial_mode(self, v: Expr) -> Mode:
        gear = self.scheduled_gear(1, v, 0.0)
        return PlantMode(running=0, gear=gear, slipping=self._idles(gear, v) < 1)

    def plant_mode(self, mode: Mode, state: State) -> Mode:
        return self._coupled_at(mode, state.v)

    def saturated(self, mode: Mode, state: State, inputs: Values) -> Controls:
        pack = self.pack_limits(state.soc)
        limits = self.machine_limits(mode, state, *((UNLIMITED, UNLIMITED) if self.shares_pack else pack))
        controls = self.asked_for(inputs, limits)
        controls = controls._replace(u_ice=controls.u_ice * (1 - self._opens(inputs)))
        if self.free_engine:
            u_speed = mode.running * inputs["w_ice_ref"] / self.vehicle.engine.max_speed
            _, controls = self.settled(mode, state, controls._replace(u_speed=u_speed))
        if self.shares_pack:
            controls = self.within_pack(mode, state, controls, limits._replace(pack=pack))
        return self._governor_within_pack(mode, state, controls) if self.free_engine else controls

    def switch(self, mode: Any, state: Any, inputs: Values) -> tuple[Mode, State]:
        time, opens, gear = inputs["time"], self._opens(inputs), self._next_gear(mode, state, inputs)
        asked, loaded = inputs["u_ice"] > MIN_COMMAND, state.p_ice > UNLOADED * self.vehicle.engine.power
        fired = fmax(asked * (1 - opens), mode.fired * loaded)
        running = fmax(fmax(fired, asked), inputs["idle"] > 0.5)
        if self.table.planetary:
            running = fmax(running, self._forced(mode, state.v) > 0)
        ready_at = where(running > mode.running, time + self.start_time, mode.ready_at)

        idles, idle = self._idles(gear, state.v), running * (1 - fired)
        cut_off = idles > FUEL_CUT_OFF * where(mode.overrun, 1.0, CUT_OFF_HYSTERESIS)
        # An engine that unloads after charging at rest must not push the car.
        charging = fmax((state.v <= AT_REST) * (self._charging(inputs) > MIN_COMMAND), mode.parked * (1 - asked))
        after = PlantMode(
            running=running,
            gear=gear,
            engagement=time >= ready_at,
            idle=idle,
            clutch_open=idle * opens,
            slipping=idles <= where(mode.slipping, 1.0, LUGGING),
            overrun=idle * (1 - opens) * cut_off * float(self.vehicle.engine.fuel_cut_off),
            parked=fired * charging * float(self.table.parks) * (1 - self.table.is_free(gear)),
            ready_at=ready_at,
            next_shift_at=where(gear == mode.gear, mode.next_shift_at, time + TIME_IN_GEAR),
        )
        if self.free_engine:
            # The governor takes the engine over at the speed that it has, or that it is started to.
            w_ice = where(mode.running, self.shaft_speeds(mode, state)[0], self.least_speed(mode, state.v))
            state = state.at(w_ice=where(self.is_free(mode) * mode.running, state.w_ice, w_ice))
        # A shift up cuts the power to what the engine can give at its new speed.
        most = where(gear == mode.gear, state.p_ice, self.max_engine_power(after, state))
        return after, state.at(p_ice=fired * fmin(state.p_ice, most))

    def event_indicators(self, mode: Any, state: State, inputs: Values) -> list[Expr]:
        idles, firing = self._idles(mode.gear, state.v), inputs["u_ice"] * (1 - self._opens(inputs)) > MIN_COMMAND
        indicators = [
            inputs["u_ice"] - MIN_COMMAND,
            self._charging(inputs) - MIN_COMMAND,
            state.v - AT_REST,
            where(firing, 1.0, state.p_ice - UNLOADED * self.vehicle.engine.power),
            where(mode.engagement, 1.0, inputs["time"] - mode.ready_at),
            idles - where(mode.slipping, 1.0, LUGGING),
            where(mode.idle, idles - FUEL_CUT_OFF * where(mode.overrun, 1.0, CUT_OFF_HYSTERESIS), 1.0),
            *([self._forced(mode, state.v)] if self.table.planetary else self._gear_indicators(mode, state, inputs)),
        ]
        return [indicator - BELOW_ZERO for indicator in indicators]

    def _gear_commands(self) -> list[Variable]:
        return []

    def _opens(self, inputs: Values) -> Expr:
        """Whether the clutch is asked to open."""
        return 0

    def _next_gear(self, mode: Any, state: State, inputs: Values) -> Expr:
        return mode.gear

    def _gear_indicators(self, mode: Any, state: State, inputs: Values) -> list[Expr]:
        return []

    def _forced(self, mode: Mode, v: Expr) -> Expr:
        """Above zero where a stopped engine would overspeed a power split's generator."""
        return self.governor.forced_speed(v * where(mode.running, STOP_HYSTERESIS, 1.0))

    def _charging(self, inputs: Values) -> Expr:
        """How much the P2 machines are asked to generate."""
        pairs = zip(self.commanded, self.vehicle.machines, strict=False)
        return sum((inputs[f"mode{s}"] > 0.5) * inputs[f"u_ed{s}"] for s, machine in pairs if machine.position == "p2")

    def _governor_within_pack(self, mode: Mode, state: State, controls: Controls) -> Controls:
        """`controls` with the governor cut too, where the other machines could not keep to the pack's limits."""
        shafts, (discharge, charge) = self._shafts(mode, state, controls), self.pack_limits(state.soc)
        others = self.flow(mode, state, controls).p_bat - shafts.governor_power
        generator = shafts.machines[self.table.governor or 0]
        (share,) = within_power(
            [lambda factor: generator.power(factor * shafts.governor_torque)], discharge - others, charge + others
        )
        return controls._replace(u_governor=share)


class GearedHybrid(DataSheetHybrid):
    vehicle: GearedVehicle
    signals = (
        Variable("gear", "1", "Gear engaged, counted from 1", 1, kind="integer"),
        Variable("gear_shifts", "1", "Gear shifts so far", kind="integer"),
        *DataSheetHybrid.signals,
    )

    def command_values(self, mode: Any, controls: Controls) -> dict[str, Expr]:
        values = super().command_values(mode, controls) | {"gear_ref": mode.gear, "clutch_open": mode.clutch_open}
        return values | {"neutral": self.is_free(mode)} if self.free_engine else values

    def signal_values(self, mode: Mode) -> dict[str, Expr]:
        return {"gear": mode.gear} | super().signal_values(mode)

    def _gear_commands(self) -> list[Variable]:
        neutral = "Take neutral, which is gear 0: the machine before the gearbox then governs the engine"
        return [
            Variable(
                "gear_ref", "1", "Gear to engage; 0 leaves it to the shift schedule", 0, 0, len(self.gears), "integer"
            ),
            Variable("clutch_open", "1", "Open the clutch, so that a running engine idles", kind="boolean"),
            *[Variable("neutral", "1", neutral, kind="boolean")] * self.free_engine,
        ]

    def _opens(self, inputs: Values) -> Expr:
        return (inputs["clutch_open"] > 0.5) * (inputs.get("neutral", 0) < 0.5)

    def _next_gear(self, mode: Any, state: State, inputs: Values) -> Expr:
        vehicle, due = self.vehicle, inputs["time"] >= mode.next_shift_at
        scheduled = gearbox.gear_by_margins(vehicle, state.v, self._shift_margins(mode.gear, state.v, inputs))
        wanted = where(inputs["gear_ref"] > 0.5, inputs["gear_ref"], where(due, scheduled, mode.gear))
        wanted = 1 + sum(wanted > number + 0.5 for number in self.gears[:-1])
        # A gear that was left for its speed is not taken again at once, or the two would alternate without end.
        lowest = gearbox.lowest_gear(vehicle, state.v)
        gear = fmax(wanted, fmax(lowest, fmin(mode.gear, gearbox.lowest_gear(vehicle, state.v, LUGGING))))
        return where(inputs["neutral"] > 0.5, NEUTRAL, gear) if self.free_engine else gear

    def _gear_indicators(self, mode: Any, state: State, inputs: Values) -> list[Expr]:
        automatic = [
            inputs["time"] - mode.next_shift_at,
            *self._shift_margins(mode.gear, state.v, inputs),
            *gearbox.overspeeds(self.vehicle, state.v, gearbox.SPEED_MARGIN),
        ]
        return [
            *gearbox.overspeeds(self.vehicle, state.v),
            *(where(inputs["gear_ref"] > 0.5, 1.0, margin) for margin in automatic),
        ]

    def _shift_margins(self, gear: Expr, v: Expr, inputs: Values) -> list[Expr]:
        """Those of the schedule, at the load that the commands ask for in `gear`.

        The load is a power, and not a share of what this gear can give, so that a shift does not change it.
        """
        vehicle, u_ice = self.vehicle, clip(inputs["u_ice"], 0.0, 1.0)
        full_load = {number: self._full_load(number, v) for number in self.gears}
        power = p_ice = u_ice * sum((gear == number) * most for number, most in full_load.items())
        for suffix, machine in zip(self.commanded, vehicle.machines, strict=True):
            if machine.position < "p3":
                w_ed = machine.ratio * gearbox.overall_ratio(vehicle, gear) * v
                motoring = (inputs[f"mode{suffix}"] < 0.5) * clip(inputs[f"u_ed{suffix}"], 0.0, 1.0)
                power = power + motoring * w_ed * mapped_machine.max_torque(machine, w_ed)
        pedal = fmax(u_ice > KICK_DOWN, fmin(power / vehicle.engine.power, 1.0))
        # A shift down leaves room below the top speed, at which it would be undone.
        margins, too_fast = [], gearbox.overspeeds(vehicle, v, gearbox.SPEED_MARGIN / gearbox.HYSTERESIS)
        for number, below in zip(self.gears[1:], too_fast, strict=True):
            reserve = SHIFT_UP_LOAD * full_load[number] - p_ice
            margin = gearbox.shift_margin(vehicle, gear, number, v, pedal)
            margins.append(where(number > gear, fmin(margin, reserve), fmax(margin, below)))
        return margins

    def _full_load(self, gear: int, v: Expr) -> Expr:
        """The engine's power in `gear`, with the clutch closed or slipping."""
        w_ice = fmax(self._idles(gear, v), 1.0) * self.vehicle.engine.idle_speed
        return w_ice * self.max_engine_torque(w_ice)
