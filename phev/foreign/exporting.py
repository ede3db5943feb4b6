"""The FMUs and the system for a mapped vehicle, for `phev export --plant`."""

import shutil
from collections.abc import Mapping
from pathlib import Path

from phev.cycles.block import cycle_block
from phev.cycles.cycle import Cycle
from phev.fmu.archive import write_archive
from phev.fmu.ssp import write_ssp
from phev.fmu.writing import Format, write_fmu
from phev.foreign.signal_map import load_map
from phev.foreign.system import design_for, local_supervisor, preview_length, wiring
from phev.master.fmu import Value, open_fmu
from plant_fmu.vehicle import Vehicle
from supervisor.design import Design


def export_foreign(
    path: Path,
    out: Path,
    *,
    cycle: Cycle,
    vehicle: Vehicle,
    design: Design,
    format: Format,
    values: Mapping[str, Mapping[str, Value]],
) -> None:
    """Our FMUs start at `values`. The vehicle's is copied as it is, and the system sets its parameters."""
    signal_map = load_map(path)
    design = design_for(signal_map, design)
    files = {name: out / f"{name}.fmu" for name in ("cycle", "supervisor", "plant")}
    blocks = {
        "cycle": cycle_block(cycle, preview_length(design)),
        "supervisor": local_supervisor(signal_map, vehicle, design),
    }
    for name, block in blocks.items():
        starts = {key: float(value) for key, value in values.get(name, {}).items()}
        write_fmu(block.with_starts(starts), files[name], format)
    _copy(signal_map.fmu.path, files["plant"])
    wires = wiring(signal_map, open_fmu(files["supervisor"]), open_fmu(files["cycle"]))
    write_ssp(
        out / "system.ssp",
        files,
        [(wire.source, wire.output, wire.target, wire.input) for wire in wires],
        parameters={"plant": {**signal_map.parameters, **values.get("plant", {})}},
        stop_time=cycle.duration,
        step=signal_map.step,
    )


def _copy(fmu: Path, target: Path) -> None:
    if fmu.is_dir():
        write_archive(target, {f.relative_to(fmu).as_posix(): f.read_bytes() for f in fmu.rglob("*") if f.is_file()})
    else:
        shutil.copyfile(fmu, target)
