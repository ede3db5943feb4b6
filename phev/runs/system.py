"""The one description of a run's system, from which both the co-simulation and every export are made.

Only structure is in an FMU's cache key, so tuning rebuilds nothing.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from phev.cosim.fmu import Fmu, open_fmu
from phev.cosim.system import Component, Controller, System, TraceColumn, all_outputs, connect_by_name
from phev.cycles.cycle import Cycle
from phev.cycles.tables import cycle_tables
from phev.fmu.build import Format
from phev.fmu.cache import cached_fmu, with_resources
from phev.fmu.tables import TABLES_FILE, tables_file
from phev.runs import own_supervisor
from plant_fmu.core.block import Block
from plant_fmu.layouts import powertrain_of
from plant_fmu.vehicle_file import Vehicle
from supervisor.configuration import Configuration

if TYPE_CHECKING:
    from phev.external.signal_map import SignalMap


def build_system(
    cycle: Cycle,
    vehicle: Vehicle,
    configuration: Configuration,
    format: Format,
    plant_format: Format,
    *,
    step: float,
    signal_map: "SignalMap | None" = None,
    own: Fmu | Controller | None = None,
) -> System:
    """The supervisor in `format`, and the plant and the cycle in `plant_format`.

    The vehicle of a `signal_map` takes the place of our plant, with its own step, or else the user's `own` controller
    that of our supervisor.
    """
    key, horizon = vehicle.model_dump_json(), configuration.horizon if own is None else own_supervisor.horizon_of(own)
    if signal_map is not None:
        from phev.external.system import external_system, mapped_supervisor, preview_length

        bindings = [*signal_map.measures.values(), *signal_map.commands.values()]
        make_block = partial(mapped_supervisor, signal_map, vehicle, configuration)
        supervisor = _ours("supervisor", f"{bindings} {key} {configuration.model_dump_json()}", make_block, format)
        player = cycle_component(cycle, preview_length(configuration), plant_format, hold_preview=signal_map.has_driver)
        return external_system(signal_map, supervisor, player)
    if own is None:
        make_block = partial(our_supervisor, vehicle, configuration)
        supervisor = _ours("supervisor", key + configuration.model_dump_json(), make_block, format)
    else:
        supervisor = Component("supervisor", own)
    plant = _ours("plant", key, partial(our_plant, vehicle), plant_format)
    hold_preview = own is not None and not own_supervisor.reads_unknown_preview(own)
    player = cycle_component(cycle, horizon, plant_format, hold_preview=hold_preview)
    return wired_by_name([supervisor, plant, player], step)


def wired_by_name(components: list[Component], step: float) -> System:
    """The system of a supervisor, our plant and a cycle, at `step` s. Its trace has commands in the plant's units."""
    connections = connect_by_name(components)
    commands = {c.output: TraceColumn(c.source, c.output, c.gain) for c in connections if c.source == "supervisor"}
    columns = all_outputs(components[::-1]) | commands | all_outputs(components[1:])
    columns.pop("time", None)
    return System(components, connections, step, columns)


def cycle_component(cycle: Cycle, horizon: int, format: Format, *, hold_preview: bool = False) -> Component:
    """The FMU that plays `cycle`, with `horizon` preview ports. `hold_preview` is for a reader that needs speeds."""
    key, make_block = f"{cycle.digest} {horizon} {cycle.name}", partial(our_cycle, cycle, horizon)
    if format.native:
        # All cycles share one binary. An export compiles the table in, so that its FMU needs no resources.
        shared = cached_fmu(f"player {horizon}", partial(_player, horizon), format)
        folder = with_resources(shared, key, lambda: {TABLES_FILE: tables_file(*cycle_tables(cycle, horizon))})
        player = _component("cycle", folder, make_block)
    else:
        player = _ours("cycle", key, make_block, format)
    return replace(player, parameters={"hold_preview": True}) if hold_preview else player


def _ours(name: str, key: str, make_block: Callable[[], Block], format: Format) -> Component:
    return _component(name, cached_fmu(f"{name} {key}", make_block, format), make_block)


def _component(name: str, folder: Path, make_block: Callable[[], Block]) -> Component:
    return Component(name, open_fmu(folder, f"The {name}", is_ours=True), {}, make_block)


# These import late, since a run that finds its FMUs in the cache builds no block.


def our_plant(vehicle: Vehicle) -> Block:
    from plant_fmu.plant import plant_block

    return plant_block(powertrain_of(vehicle))


def our_supervisor(vehicle: Vehicle, configuration: Configuration) -> Block:
    from supervisor.block import supervisor_block

    return supervisor_block(powertrain_of(vehicle), configuration)


def our_cycle(cycle: Cycle, horizon: int) -> Block:
    from phev.cycles.block import cycle_block

    return cycle_block(cycle, horizon)


def _player(horizon: int) -> Block:
    from phev.cycles.block import player_block

    return player_block(horizon)
