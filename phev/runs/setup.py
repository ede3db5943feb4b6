"""Resolve and check everything about one run, short of running it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from phev.cycles.cycle import Cycle
from phev.cycles.loading import load_cycle
from phev.fmu.platforms import python_fmus_run_here
from phev.fmu.writing import Format
from phev.master.fmu import STEP_TOLERANCE, Fmu, Value, check_range, open_fmu
from phev.master.rig import Column, Component, Controller, Rig, all_outputs, same_names
from phev.master.stepping import communication_points
from phev.runs import own_supervisor
from phev.runs.parts import cycle_part, plant_part, supervisor_part
from phev.runs.settings import DESIGN_KEYS, SAMPLE_TIME, Settings, parameter_values, sort_settings
from plant_fmu.errors import InputError
from plant_fmu.parameters import with_parameters
from plant_fmu.vehicle import Vehicle
from plant_fmu.vehicle_file import load_vehicle
from supervisor.design import Design

Source = str | PathLike[str]
STEPS_IN_SWITCHING_PERIOD = 10


@dataclass(frozen=True)
class Setup:
    """One run, ready to step."""

    cycle: Cycle
    vehicle: Vehicle
    """As it was loaded. `vehicle_of` gives it with the run's parameters."""
    design: Design
    rig: Rig
    strategy: str
    """A strategy's name, or the file name of the user's own controller."""
    settings: Mapping[str, Value]
    native: bool
    plant: Path | None
    """The signal map of a foreign plant."""
    warnings: tuple[str, ...]
    request: Mapping[str, str]
    """The vehicle, plant and supervisor as they were named, for the record."""

    def parameters(self, component: str) -> dict[str, Value]:
        """Every numeric parameter of a component, whether it was set or not."""
        return _values(self.rig.component(component))

    def vehicle_of(self, component: str) -> Vehicle:
        """The vehicle with one of our FMUs' parameters."""
        return with_parameters(self.vehicle, self.parameters(component))

    @property
    def sample_time(self) -> float:
        """The time between decisions, in s."""
        return float(self.parameters("supervisor").get("sample_time", self.rig.step))


def prepare(
    cycle: Source | Cycle,
    *,
    strategy: str | None = None,
    vehicle: Source | Vehicle = "paper",
    plant: Source | None = None,
    supervisor: Source | Controller | None = None,
    native: bool = False,
    settings: Mapping[str, Value] | None = None,
) -> Setup:
    """Load the inputs, build the FMUs that the cache lacks, and check every setting. No FMU's code runs.

    Where PythonFMU has no binary, as on macOS, the FMUs are native whatever `native` says.
    """
    chosen = sort_settings(settings, strategy)
    trip = load_cycle(cycle)
    car = (
        vehicle
        if isinstance(vehicle, Vehicle)
        else load_vehicle(vehicle if isinstance(vehicle, str) else Path(vehicle))
    )
    signal_map = None if plant is None else Path(plant)
    own = None if supervisor is None else _own(supervisor, strategy, signal_map, chosen)
    named = {"vehicle": vehicle, "plant": plant, "supervisor": supervisor}
    request = {key: str(source) for key, source in named.items() if isinstance(source, str | PathLike)}
    label = chosen.design.strategy if own is None else own.path.name if isinstance(own, Fmu) else "replay"

    def assemble(design: Design, native: bool) -> Setup:
        native = native or not python_fmus_run_here()
        rig, warnings = _rig(trip, car, design, Format(native=native), signal_map, own, chosen.step)
        rig = _with_values(rig, trip, chosen.parameters, foreign=signal_map is not None)
        rig = replace(rig, step=chosen.step or _default_step(rig, design, foreign=signal_map is not None, own=own))
        communication_points(rig, trip.duration)
        return Setup(trip, car, design, rig, label, chosen.given, native, signal_map, tuple(warnings), request)

    if not chosen.route_plan:
        return assemble(chosen.design, native)
    # The plan needs the parameters' values, which only an FMU's description holds.
    return assemble(_with_route(assemble(chosen.design, False), chosen.soc_final), native)


def _own(source: Source | Controller, strategy: str | None, plant: Path | None, chosen: Settings) -> Fmu | Controller:
    if plant is not None:
        raise InputError("--supervisor puts your controller on our plant, and --plant the reverse. Keep one of them.")
    structure = [key for key in chosen.given if key in (*DESIGN_KEYS, "window", "route_plan")]
    if strategy is not None or structure:
        option = "--strategy" if strategy is not None else structure[0]
        raise InputError(f"{option} shapes our supervisor, which --supervisor replaces. Remove one of them.")
    return source if isinstance(source, Controller) else open_fmu(source)


def _rig(
    cycle: Cycle,
    vehicle: Vehicle,
    design: Design,
    format: Format,
    plant: Path | None,
    own: Fmu | Controller | None,
    step: float | None,
) -> tuple[Rig, list[str]]:
    if plant is not None:
        from phev.foreign.rig import foreign_notes, foreign_rig

        rig = foreign_rig(plant, cycle=cycle, vehicle=vehicle, design=design, format=format, step=step)
        return rig, foreign_notes(plant, vehicle)
    components = [
        supervisor_part(vehicle, design).component(format) if own is None else Component("supervisor", own),
        plant_part(vehicle).component(format),
        cycle_part(cycle, design.horizon if own is None else own_supervisor.horizon_of(own)).component(format),
    ]
    connections, warnings = (same_names(components), []) if own is None else own_supervisor.wire(components)
    commands = {c.output: Column(c.source, c.output, c.gain) for c in connections if c.source == "supervisor"}
    columns = all_outputs(components[::-1]) | commands | all_outputs(components[1:])
    columns.pop("time", None)
    return Rig(components, connections, SAMPLE_TIME, columns), warnings


def _with_values(rig: Rig, cycle: Cycle, parameters: Mapping[str, Value], *, foreign: bool) -> Rig:
    """The settings, over what follows from the cycle, over the rig's own values."""
    values = parameter_values(rig, parameters)
    supervisor = rig.component("supervisor")
    sample_time = (_values(supervisor) | values["supervisor"]).get("sample_time", SAMPLE_TIME)
    if "sample_time" in _values(supervisor) and values["cycle"].get("sample_time", sample_time) != sample_time:
        raise InputError("cycle.sample_time would space the preview unlike the supervisor's samples. Set sample_time.")
    defaults: dict[str, dict[str, Value]] = {
        "supervisor": {"trip_duration": cycle.duration},
        "plant": {} if foreign else {"v_start": float(cycle.speed[0])},
        "cycle": {"sample_time": sample_time},
    }

    def merged(component: Component) -> Component:
        known = _values(component)
        derived = {name: value for name, value in defaults.get(component.name, {}).items() if name in known}
        return replace(component, parameters={**component.parameters, **derived, **values[component.name]})

    return replace(rig, components=[merged(component) for component in rig.components])


def _default_step(rig: Rig, design: Design, *, foreign: bool, own: Fmu | Controller | None) -> float:
    """Our plant is accurate at any step, so one step a decision is enough."""
    values = _values(rig.component("supervisor"))
    if isinstance(own, Fmu) and (own.fixed_step or "sample_time" not in values):
        return own_supervisor.declared_step(own)
    sample_time = float((values or _values(rig.component("cycle"))).get("sample_time", SAMPLE_TIME))
    if sample_time <= 0:
        raise InputError(f"sample_time = {sample_time:g} is out of range. Give a number above 0.")
    if foreign:
        return rig.step
    if design.projection == "pwm":
        longest = min(float(values["switching_period"]) or sample_time, sample_time) / STEPS_IN_SWITCHING_PERIOD
        return sample_time / math.ceil(sample_time / longest - STEP_TOLERANCE)
    return sample_time


def _values(component: Component) -> dict[str, Value]:
    fmu = component.model
    if isinstance(fmu, Controller):
        return {}
    return {name: fmu.start(name) for name in fmu.parameters if fmu.is_number(name)} | dict(component.parameters)


def _with_route(setup: Setup, soc_final: float | None) -> Design:
    from supervisor.route import plan_route

    cycle, values = setup.cycle, setup.parameters("supervisor")
    low, high, nominal = (float(values[name]) for name in ("soc_min", "soc_max", "soc_nominal"))
    soc_start = float(setup.parameters("plant").get("soc_start", nominal)) if setup.plant is None else nominal
    soc_final = nominal if soc_final is None else soc_final
    check_range(f"soc_final = {soc_final:g}", soc_final, low, high, None)
    route = plan_route(
        setup.vehicle_of("supervisor"),
        cycle.time,
        cycle.speed,
        cycle.grade,
        soc_start=soc_start,
        soc_final=soc_final,
        soc_min=low,
        soc_max=high,
    )
    return setup.design.model_copy(update={"route": route})
