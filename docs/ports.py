"""Writes docs/ports.md from the blocks' variable tables: `python docs/ports.py`."""

from collections.abc import Sequence
from pathlib import Path
from typing import get_args

from phev.cycles.block import cycle_block
from phev.cycles.loading import load_cycle
from phev.fmu.documentation import variable_rows
from plant_fmu.block import Notice, Variable
from plant_fmu.parameters import vehicle_parameters
from plant_fmu.plant import plant_block
from plant_fmu.vehicle_file import load_vehicle
from supervisor import ports
from supervisor.block import supervisor_parameters
from supervisor.design import Design, StrategyName

PAGE = Path(__file__).with_suffix(".md")
INTRODUCTION = """\
# Ports and parameters

Ports of the same name connect, and all are in SI units. A parameter can be set with `--set NAME=VALUE`, or in any
host until initialisation ends. The start values are those of the built-in vehicle, with a window of 4 samples. An
export sets `trip_duration` and `v_start` from its cycle.

`python docs/ports.py` writes this page from the variable tables. Each FMU carries its own tables in
`documentation/index.html`."""


def table(title: str, variables: Sequence[Variable], with_start: bool = True) -> str:
    header, *rows = variable_rows(variables, with_start)
    cells = [header, ["---"] * len(header), *([f"`{name}`", *rest] for name, *rest in rows)]
    return f"{title}\n\n" + "\n".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |" for row in cells)


def messages(notices: Sequence[Notice]) -> str:
    return "### Messages\n\n" + "\n".join(f"- {notice.level.capitalize()}: {notice.text}" for notice in notices)


def without(variables: Sequence[Variable], others: Sequence[Variable]) -> list[Variable]:
    return [variable for variable in variables if variable not in others]


def page() -> str:
    vehicle, design = load_vehicle("paper"), Design()
    cycle, plant, scalars = (
        cycle_block(load_cycle("us06"), design.horizon),
        plant_block(vehicle),
        vehicle_parameters(vehicle),
    )
    split_only = without(ports.inputs(Design(split_only=True)), ports.inputs(design))

    def own(design: Design) -> list[Variable]:
        return without(supervisor_parameters(vehicle, design), (*ports.PARAMETERS, *scalars))

    loss_aware = without(own(Design(strategy="paper", index="loss_aware")), own(Design(strategy="paper")))
    sections = [
        INTRODUCTION,
        "## cycle.fmu",
        table("### Outputs", cycle.outputs, with_start=False),
        table("### Parameters", cycle.parameters),
        messages(cycle.notices),
        "## supervisor.fmu",
        table("### Inputs", ports.inputs(design)),
        table("With `--set split_only=true`, this takes the place of the speed references:", split_only),
        table("### Outputs", ports.OUTPUTS, with_start=False),
        table("### Parameters of every strategy", ports.PARAMETERS),
        *(table(f"### Parameters of `{name}`", own(Design(strategy=name))) for name in get_args(StrategyName)),
        table(
            "### Parameters of `paper` with `--set index=loss_aware`\n\nThey replace `c_v`, `c_ice` and `c_fr`.",
            loss_aware,
        ),
        messages(ports.NOTICES),
        "## plant.fmu",
        table("### Inputs", plant.inputs),
        table("### Outputs", plant.outputs, with_start=False),
        table("### Parameters", without(plant.parameters, scalars)),
        messages(plant.notices),
        table("## The vehicle's scalars\n\nThe plant and the supervisor each have these parameters.", scalars),
    ]
    return "\n\n".join(sections) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
