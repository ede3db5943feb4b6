"""Our three blocks, and their FMUs from the cache. Only structure is in the keys, so tuning rebuilds nothing."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from phev.cycles.cycle import Cycle
from phev.fmu.cache import cached_fmu
from phev.fmu.writing import Format
from phev.master.fmu import open_fmu
from phev.master.rig import Component
from plant_fmu.vehicle import Vehicle
from supervisor.design import Design

if TYPE_CHECKING:
    from plant_fmu.block import Block


class Part(NamedTuple):
    """A block that is made only when it is needed."""

    name: str
    key: str
    make_block: Callable[[], "Block"]

    def component(self, format: Format) -> Component:
        folder = cached_fmu(f"{self.name} {self.key}", self.make_block, format)
        return Component(self.name, open_fmu(folder, f"The {self.name}"))


def plant_part(vehicle: Vehicle) -> Part:
    def make_block() -> "Block":
        from plant_fmu.plant import plant_block

        return plant_block(vehicle)

    return Part("plant", vehicle.model_dump_json(), make_block)


def supervisor_part(vehicle: Vehicle, design: Design) -> Part:
    def make_block() -> "Block":
        from supervisor.block import supervisor_block

        return supervisor_block(vehicle, design)

    return Part("supervisor", vehicle.model_dump_json() + design.model_dump_json(), make_block)


def cycle_part(cycle: Cycle, horizon: int) -> Part:
    def make_block() -> "Block":
        from phev.cycles.block import cycle_block

        return cycle_block(cycle, horizon)

    return Part("cycle", f"{cycle.digest} {horizon} {cycle.name}", make_block)
