"""Resolve and check everything about one run, short of running it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from phev.cosim.fmu import STEP_TOLERANCE, Fmu, Value, check_range, open_fmu
from phev.cosim.gauss_seidel import communication_points
from phev.cosim.system import Component, Controller, System
from phev.cycles.cycle import Cycle
from phev.cycles.sources import load_cycle
from phev.fmu.build import Format
from phev.fmu.compiler import CompilerError
from phev.fmu.platforms import python_fmus_run_here
from phev.runs import own_supervisor
from phev.runs.native import compiling_pays, compiling_plant_pays, give_up_compiling
from phev.runs.settings import CONFIGURATION_KEYS, SAMPLE_TIME, Settings, parameter_values, sort_settings
from phev.runs.system import build_system
from plant_fmu.core.errors import InputError
from plant_fmu.layouts import powertrain_of
from plant_fmu.parameters import with_parameters
from plant_fmu.vehicle_file import Vehicle, load_vehicle
from supervisor.configuration import Configuration

if TYPE_CHECKING:
    from phev.external.signal_map import SignalMap

Source = str | PathLike[str]
MASTERS = ("gauss-seidel", "ssp")
STEPS_IN_SWITCHING_PERIOD = 10


class RunWarning(NamedTuple):
    kind: str
    """One of those that docs/running.md lists."""
    text: str


@dataclass(frozen=True)
class Setup:
    """One run, ready to step."""

    cycle: Cycle
    vehicle: Vehicle
    """As it was loaded. `vehicle_of` gives it with the run's parameters."""
    configuration: Configuration
    system: System
    strategy: str
    """A strategy's name, or the file name of the user's own controller."""
    settings: Mapping[str, Value]
    native: bool
    signal_map: "SignalMap | None"
    """That of an external plant."""
    warnings: tuple[RunWarning, ...]
    request: Mapping[str, str]
    """The vehicle, plant and supervisor as they were named, for the record."""
    master: str = MASTERS[0]
    native_plant: bool = False
    """Whether our plant is native, as it and the cycle can be beside a Python supervisor."""

    def parameters(self, component: str) -> dict[str, Value]:
        """Every numeric parameter of a component, whether it was set or not."""
        return _values(self.system.component(component))

    def vehicle_of(self, component: str) -> Vehicle:
        """The vehicle with one of our FMUs' parameters."""
        return with_parameters(self.vehicle, self.parameters(component))

    @property
    def driven_vehicle(self) -> Vehicle:
        """Our plant's vehicle. For an external plant, the supervisor's model is all that we know."""
        return self.vehicle_of("plant" if self.signal_map is None else "supervisor")

    @property
    def sample_time(self) -> float:
        """The time between decisions, in s."""
        return float(self.parameters("supervisor").get("sample_time", self.system.step))


def prepare(
    cycle: Source | Cycle,
    *,
    strategy: str | None = None,
    vehicle: Source | Vehicle = "paper",
    plant: Source | None = None,
    supervisor: Source | Controller | None = None,
    native: bool | None = False,
    driven: float = 0.0,
    plant_driven: float = 0.0,
    settings: Mapping[str, Value] | None = None,
    for_export: bool = False,
) -> Setup:
    """Load the inputs, build the FMUs that the cache lacks, and check every setting. No FMU's code runs.

    With `native` as None, the FMUs are native if that pays for this trip, or for the `driven` s of all the runs that
    share them. Our plant may also pay on its own, for the `plant_driven` s of the runs with any controller.
    Where PythonFMU has no binary, as on macOS, they are native whatever `native` says.
    A set-up `for_export` is stepped by another master, so our limit on the number of steps does not apply.
    """
    chosen = sort_settings(settings, strategy)
    trip = load_cycle(cycle)
    car = loaded(vehicle)
    own = None if supervisor is None else _own(supervisor, strategy, plant, chosen)
    signal_map, warnings = None, [RunWarning("setting", text) for text in chosen.idle if own is None]
    warnings += [RunWarning("vehicle", text) for text in car.warnings]
    if plant is not None:
        from phev.external.caveats import caveats
        from phev.external.signal_map import load_map
        from phev.external.system import map_for

        signal_map = load_map(Path(plant))
        warnings += [RunWarning("signal_map", text) for text in caveats(signal_map, car)]
        signal_map = map_for(signal_map, car, chosen.configuration)
    named = {"vehicle": vehicle, "plant": plant, "supervisor": supervisor}
    request = {key: str(source) for key, source in named.items() if isinstance(source, str | PathLike)}
    label = chosen.configuration.strategy if own is None else own.path.name if isinstance(own, Fmu) else "replay"

    def assemble(configuration: Configuration, native: bool, native_plant: bool = False) -> Setup:
        native = native or not python_fmus_run_here()
        native_plant = (native or native_plant) and plant is None
        formats = Format(native=native), Format(native=native or native_plant)
        system = build_system(trip, car, configuration, *formats, step=SAMPLE_TIME, signal_map=signal_map, own=own)
        open_ports = own_supervisor.open_ports(own, system) if isinstance(own, Fmu) else []
        system = _with_values(system, trip, chosen.parameters, external=plant is not None)
        system = replace(
            system, step=chosen.step or _default_step(system, configuration, external=plant is not None, own=own)
        )
        communication_points(system, system.step if for_export else trip.duration)
        found = (*warnings, *(RunWarning("open_port", text) for text in open_ports))
        setup = Setup(trip, car, configuration, system, label, chosen.given, native, signal_map, found, request)
        return replace(setup, native_plant=native_plant)

    configuration, plant_driven = chosen.configuration, max(plant_driven, driven, trip.duration)
    if chosen.route_plan:
        # The plan needs the parameters' values, which only an FMU's description holds. No other trip shares its FMU.
        configuration, driven = _with_route(assemble(configuration, False), chosen.soc_final), 0.0
    pays = compiling_pays(chosen, max(driven, trip.duration)), compiling_plant_pays(chosen, plant_driven)
    if native is None and any(pays):
        try:
            return assemble(configuration, *pays)
        except CompilerError as error:
            give_up_compiling(error)
    return assemble(configuration, bool(native))


def loaded(vehicle: Source | Vehicle) -> Vehicle:
    """The `vehicle` itself, or the one that a built-in name or a file gives."""
    if isinstance(vehicle, Vehicle):
        return vehicle
    return load_vehicle(vehicle if isinstance(vehicle, str) else Path(vehicle))


def _own(source: Source | Controller, strategy: str | None, plant: Source | None, chosen: Settings) -> Fmu | Controller:
    if plant is not None:
        raise InputError("--supervisor puts your controller on our plant, and --plant the reverse. Keep one of them.")
    structure = [key for key in chosen.given if key in (*CONFIGURATION_KEYS, "window", "route_plan")]
    if strategy is not None or structure:
        option = "--strategy" if strategy is not None else structure[0]
        raise InputError(f"{option} shapes our supervisor, which --supervisor replaces. Remove one of them.")
    return source if isinstance(source, Controller) else open_fmu(source)


def _with_values(system: System, cycle: Cycle, parameters: Mapping[str, Value], *, external: bool) -> System:
    """The settings, over what follows from the cycle, over the system's own values."""
    values = parameter_values(system, parameters)
    supervisor = system.component("supervisor")
    sample_time = (_values(supervisor) | values["supervisor"]).get("sample_time", SAMPLE_TIME)
    if "sample_time" in _values(supervisor) and values["cycle"].get("sample_time", sample_time) != sample_time:
        raise InputError("cycle.sample_time would space the preview unlike the supervisor's samples. Set sample_time.")
    defaults: dict[str, dict[str, Value]] = {
        "supervisor": {"trip_duration": cycle.duration},
        "plant": {} if external else {"v_start": float(cycle.speed[0])},
        "cycle": {"sample_time": sample_time},
    }

    def merged(component: Component) -> Component:
        known = _values(component)
        derived = {name: value for name, value in defaults.get(component.name, {}).items() if name in known}
        return replace(component, parameters={**component.parameters, **derived, **values[component.name]})

    return replace(system, components=[merged(component) for component in system.components])


def _default_step(
    system: System, configuration: Configuration, *, external: bool, own: Fmu | Controller | None
) -> float:
    """Our plant is accurate at any step, so one step a decision is enough."""
    values = _values(system.component("supervisor"))
    if isinstance(own, Fmu) and (own.fixed_step or "sample_time" not in values):
        return own_supervisor.declared_step(own)
    sample_time = float((values or _values(system.component("cycle"))).get("sample_time", SAMPLE_TIME))
    if sample_time <= 0:
        raise InputError(f"sample_time = {sample_time:g} is out of range. Give a number above 0.")
    if external:
        return system.step
    if configuration.projection == "pwm":
        longest = min(float(values["switching_period"]) or sample_time, sample_time) / STEPS_IN_SWITCHING_PERIOD
        return sample_time / math.ceil(sample_time / longest - STEP_TOLERANCE)
    return sample_time


def _values(component: Component) -> dict[str, Value]:
    fmu = component.model
    if isinstance(fmu, Controller):
        return {}
    return {name: fmu.start(name) for name in fmu.parameters if fmu.is_number(name)} | dict(component.parameters)


def _with_route(setup: Setup, soc_final: float | None) -> Configuration:
    from supervisor.offline.route import plan_route

    cycle, values = setup.cycle, setup.parameters("supervisor")
    low, high, nominal = (float(values[name]) for name in ("soc_min", "soc_max", "soc_nominal"))
    soc_start = float(setup.parameters("plant").get("soc_start", nominal)) if setup.signal_map is None else nominal
    soc_final = nominal if soc_final is None else soc_final
    check_range(f"soc_final = {soc_final:g}", soc_final, low, high, None)
    route = plan_route(
        powertrain_of(setup.vehicle_of("supervisor")),
        cycle.time,
        cycle.speed,
        cycle.grade,
        soc_start=soc_start,
        soc_final=soc_final,
        soc_min=low,
        soc_max=high,
    )
    return setup.configuration.model_copy(update={"route": route})
