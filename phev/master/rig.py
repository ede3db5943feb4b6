"""What is to be co-simulated: components, the wires between them, and the signals to record."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from phev.master.fmu import Fmu, Value


@dataclass(frozen=True)
class Controller:
    """A Python function in the place of an FMU. Its outputs are 0 until its first decision."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    decide: Callable[[float, Sequence[float]], Sequence[float]]
    """(time, inputs) -> the outputs to hold over the step that starts at that time"""


@dataclass(frozen=True)
class Component:
    """A model under the name that connections know it by, with the start values that differ from its own."""

    name: str
    model: Fmu | Controller
    parameters: Mapping[str, Value] = field(default_factory=dict)


class Connection(NamedTuple):
    """input = gain · output + offset. Integer inputs are rounded, and Boolean ones are true above 0.5."""

    source: str
    output: str
    target: str
    input: str
    gain: float = 1.0
    offset: float = 0.0


class Column(NamedTuple):
    """A trace column: gain · port + offset."""

    component: str
    port: str
    gain: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Rig:
    """Components step in the order given, each reading the latest outputs of the others.

    With the supervisor first, the plant second and the cycle last, the supervisor reads both at the start of a step,
    and its commands act in that same step. Initialisation goes in reverse, so the first measurements are valid.
    """

    components: Sequence[Component]
    connections: Sequence[Connection]
    step: float
    """In s."""
    columns: Mapping[str, Column]
    products: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """Trace columns that are the product of two others."""

    def component(self, name: str) -> Component:
        return next(component for component in self.components if component.name == name)


def same_names(components: Sequence[Component]) -> list[Connection]:
    """Connect each input to the output of the same name. Where several components have it, the last one counts."""
    outputs = all_outputs(components)
    return [
        Connection(outputs[name].component, name, component.name, name)
        for component in components
        for name in component.model.inputs
        if name in outputs and outputs[name].component != component.name
    ]


def all_outputs(components: Sequence[Component]) -> dict[str, Column]:
    """A column for each numeric output. Where several components have its name, the last one counts."""
    return {
        name: Column(component.name, name)
        for component in components
        for name in component.model.outputs
        if isinstance(component.model, Controller) or component.model.is_number(name)
    }
