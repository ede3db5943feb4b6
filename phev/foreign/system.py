"""The supervisor and the wiring for a mapped vehicle. A run and an export both take them from here."""

from typing import TYPE_CHECKING

from phev.foreign.signal_map import SignalMap
from phev.master.fmu import Fmu
from phev.master.rig import Connection
from plant_fmu.errors import InputError
from plant_fmu.vehicle import Vehicle
from supervisor.design import Design
from supervisor.local.ports import own_name

if TYPE_CHECKING:
    from plant_fmu.block import Block

FURTHEST_PREVIEW = 2
"""In samples: the last preview port that a map can pass on."""


def design_for(signal_map: SignalMap, design: Design) -> Design:
    """A vehicle with its own driver leaves only the split to the supervisor."""
    if design.split_only and not signal_map.has_driver:
        raise InputError(
            f"{signal_map.path}, measure: split_only needs the demand of the vehicle's own driver. "
            "Add p_demand or f_demand, or remove split_only."
        )
    if design.projection == "pwm":
        raise InputError(
            "projection = pwm switches our own plant's mode, which the local level for --plant sets by itself. "
            "Use projection = norm."
        )
    return design.model_copy(update={"split_only": signal_map.has_driver})


def preview_length(design: Design) -> int:
    return max(design.horizon, FURTHEST_PREVIEW)


def local_supervisor(signal_map: SignalMap, vehicle: Vehicle, design: Design) -> "Block":
    from supervisor.block import supervisor_block
    from supervisor.local.level import local_level

    measures, commands = list(signal_map.measures.values()), list(signal_map.commands.values())
    return local_level(supervisor_block(vehicle, design), vehicle, measures, commands)


def wiring(signal_map: SignalMap, supervisor: Fmu, cycle: Fmu) -> list[Connection]:
    """No wire converts anything, since the supervisor has the vehicle's units."""
    from_cycle = {port: own_name(port, signal_map.names) for port in cycle.outputs}
    measured = dict.fromkeys(tie.name for tie in signal_map.measures.values())
    return [
        *(
            Connection("cycle", port, "supervisor", name)
            for port, name in from_cycle.items()
            if name in supervisor.inputs
        ),
        *(Connection("plant", name, "supervisor", name) for name in measured),
        *(Connection("supervisor", tie.name, "plant", tie.name) for tie in signal_map.commands.values()),
    ]
