"""The co-simulation of a mapped vehicle, for `phev run --plant`."""

from pathlib import Path

from phev.cycles.block import cycle_block
from phev.cycles.cycle import Cycle
from phev.fmu.cache import cached_fmu
from phev.fmu.writing import Format
from phev.foreign.session import first_soc
from phev.foreign.signal_map import SignalMap, load_map
from phev.foreign.system import design_for, local_supervisor, preview_length, wiring
from phev.master.fmu import Fmu, open_fmu
from phev.master.rig import Column, Component, Rig
from plant_fmu.vehicle import Vehicle
from plant_fmu.vehicle_file import load_vehicle
from supervisor.design import Design
from supervisor.local.ports import FIRST_SOC, PREFIX, own_name

_ESTIMATED = {
    "the engine's power": ("p_ice", "tau_ice"),
    "the engine's speed": ("w_ice",),
    "the drive's speed": ("w_ed",),
    "the drive's power": ("p_ed", "tau_ed"),
}


def foreign_rig(
    path: Path, *, cycle: Cycle, vehicle: Vehicle, design: Design, format: Format, step: float | None = None
) -> Rig:
    """The vehicle takes one trial step here, so that a state of charge on the wrong scale is caught early."""
    signal_map = load_map(path)
    design = design_for(signal_map, design)
    soc, is_late = first_soc(signal_map)
    ties = [*signal_map.measures.values(), *signal_map.commands.values()]
    key = f"local level {ties} {vehicle.model_dump_json()} {design.model_dump_json()}"
    supervisor = open_fmu(
        cached_fmu(key, lambda: local_supervisor(signal_map, vehicle, design), format), "The supervisor"
    )
    horizon = preview_length(design)
    key = f"cycle {cycle.digest} {horizon} {cycle.name}"
    source = open_fmu(cached_fmu(key, lambda: cycle_block(cycle, horizon), format), "The cycle")
    components = [
        Component("supervisor", supervisor, {own_name(FIRST_SOC.name, signal_map.names): min(soc, 1.0)}),
        Component("plant", signal_map.fmu, signal_map.parameters),
        Component("cycle", source),
    ]
    columns = _columns(signal_map, supervisor, source)
    if is_late:
        columns["soc"] = Column("supervisor", own_name("soc", signal_map.names))
    return Rig(
        components, wiring(signal_map, supervisor, source), step or signal_map.step, columns, _powers(signal_map)
    )


def foreign_notes(path: Path, vehicle: Vehicle) -> list[str]:
    """What a reader of the run's figures should know."""
    signal_map = load_map(path)
    measured = signal_map.measures.keys()
    notes = []
    if vehicle == load_vehicle("paper"):
        notes.append(
            f"The supervisor's model is the built-in paper vehicle, not a fit of {signal_map.fmu.path.name}, "
            f"so tracking and fuel may be poor. Run phev fit {path} --out vehicle.toml, and add --vehicle vehicle.toml."
        )
    if estimated := [what for what, ports in _ESTIMATED.items() if not measured & ports]:
        notes.append(f"Estimated, since the map does not measure them: {', '.join(estimated)}.")
    if not measured & {"fuel", "fuel_rate", "p_fuel"}:
        notes.append("The map measures no fuel, so the run has no fuel figures.")
    if "grade" not in signal_map.commands:
        notes.append("The map does not command the grade, so the vehicle does not feel the cycle's hills.")
    if signal_map.has_driver and not any(port.startswith("v_ref") for port in signal_map.commands):
        notes.append(
            "The vehicle follows a trace of its own. The speed error means something only if that is this cycle."
        )
    return notes


def _powers(signal_map: SignalMap) -> dict[str, tuple[str, str]]:
    """Shaft powers from torque and speed. The supervisor reports them too, but as they were one step earlier."""
    factors = {"p_ice": ("tau_ice", "w_ice"), "p_ed": ("tau_ed", "w_ed")}
    measured = signal_map.measures.keys()
    return {power: pair for power, pair in factors.items() if power not in measured and measured >= set(pair)}


def _columns(signal_map: SignalMap, supervisor: Fmu, cycle: Fmu) -> dict[str, Column]:
    """Our names in SI. A measurement wins over an estimate, and a command as it was sent over the reference for it."""
    reports = [name for name in supervisor.outputs if name not in signal_map.names]
    columns = {name.removeprefix(PREFIX): Column("supervisor", name) for name in reports}
    columns |= {port: Column("supervisor", tie.name, tie.gain) for port, tie in signal_map.commands.items()}
    columns |= {port: Column("plant", tie.name, tie.gain) for port, tie in signal_map.measures.items()}
    return columns | {port: Column("cycle", port) for port in cycle.outputs}
