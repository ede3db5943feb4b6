"""Write the FMUs, and the system that wires them, for another tool."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from phev.cycles.cycle import Cycle
from phev.fmu.ssp import write_ssp
from phev.fmu.writing import Format, write_fmu
from phev.master.rig import Rig
from phev.master.stepping import simulate
from phev.runs.folder import check_folder, publishing
from phev.runs.parts import cycle_part, plant_part, supervisor_part
from phev.runs.setup import Setup, Source, prepare

FILES = ("cycle.fmu", "supervisor.fmu", "plant.fmu", "system.ssp")
SSP_STEP = 0.02
"""In s. A Jacobi master delays each signal by one step, which this makes small."""


def export(
    out: Source,
    *,
    cycle: Source | Cycle = "us06",
    strategy: str | None = None,
    vehicle: Source = "paper",
    plant: Source | None = None,
    native: bool = False,
    fmi: int = 2,
    targets: Sequence[str] = (),
    settings: Mapping[str, float | bool | str] | None = None,
) -> list[Path]:
    """Write cycle.fmu, supervisor.fmu, plant.fmu and system.ssp, all or none, and return their paths.

    Args:
        out: The folder.
        plant: The signal map of your own vehicle FMU. The supervisor then has that vehicle's ports and units.
        native: Compile the FMUs, so that they need no Python.
        fmi: 2, or 3 for native FMUs.
        targets: Platforms to compile for besides this one, such as `x86_64-windows`.
        settings: As for `run`. The values of parameters become their start values.

    `cycle`, `strategy` and `vehicle` are as for `run`.
    """
    format = Format(native=native, fmi=fmi, targets=(targets,) if isinstance(targets, str) else tuple(targets))
    folder = check_folder(out, FILES)
    setup = prepare(cycle, strategy=strategy, vehicle=vehicle, plant=plant, settings=settings)
    # Only the supervisor itself can tell whether its parameters agree with each other.
    simulate(Rig([setup.rig.component("supervisor")], [], setup.rig.step, {}), setup.rig.step)
    with publishing(folder) as draft:
        if setup.plant is None:
            _write_ours(setup, draft, format)
        else:
            _write_foreign(setup, setup.plant, draft, format)
        return [folder / file.name for file in sorted(draft.iterdir())]


def _write_ours(setup: Setup, folder: Path, format: Format) -> None:
    parts = (
        cycle_part(setup.cycle, setup.design.horizon),
        supervisor_part(setup.vehicle, setup.design),
        plant_part(setup.vehicle),
    )
    paths = {part.name: folder / f"{part.name}.fmu" for part in parts}
    for part in parts:
        starts = {name: float(value) for name, value in setup.rig.component(part.name).parameters.items()}
        write_fmu(part.make_block().with_starts(starts), paths[part.name], format)
    step = float(setup.settings.get("step", min(SSP_STEP, setup.rig.step)))
    write_ssp(folder / "system.ssp", paths, stop_time=setup.cycle.duration, step=step)


def _write_foreign(setup: Setup, signal_map: Path, folder: Path, format: Format) -> None:
    from phev.foreign.exporting import export_foreign

    values = {component.name: dict(component.parameters) for component in setup.rig.components}
    export_foreign(
        signal_map, folder, cycle=setup.cycle, vehicle=setup.vehicle, design=setup.design, format=format, values=values
    )
