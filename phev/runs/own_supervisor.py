"""A user's own controller on our plant. It may have any subset of our ports."""

import re
from collections.abc import Sequence

from phev.fmu.variables import declared
from phev.master.fmu import Fmu
from phev.master.rig import Component, Connection, Controller, all_outputs, same_names
from plant_fmu.errors import InputError, suggest
from plant_fmu.units import FACTORS
from supervisor.design import MAX_HORIZON

UNSAMPLED_STEP = 0.1
"""In s, for a controller that declares neither a `sample_time` parameter nor a step."""


def horizon_of(controller: Fmu | Controller) -> int:
    """The farthest preview port that it has."""
    ports = (re.fullmatch(r"v_ref_([1-9]\d?)", name) for name in controller.inputs)
    return min(max((int(port[1]) for port in ports if port), default=1), MAX_HORIZON)


def declared_step(controller: Fmu) -> float:
    """The step that the FMU needs or prefers."""
    experiment = controller.description.defaultExperiment
    return controller.fixed_step or float((experiment and experiment.stepSize) or 0) or UNSAMPLED_STEP


def wire(components: Sequence[Component]) -> tuple[list[Connection], list[str]]:
    """Connect ports of the same name, converting declared units. The warnings name the ports that stay open."""
    models = {component.name: component.model for component in components}
    controller, plant = models["supervisor"], models["plant"]
    connections = same_names(components)
    if isinstance(controller, Controller):
        return connections, []
    commands = [name for name in plant.inputs if name != "grade"]
    if not {*commands} & {*controller.outputs}:
        outputs = ", ".join(controller.outputs[:12]) or "none"
        raise InputError(
            f"{controller.label} cannot drive the plant: its outputs are {outputs}. "
            f"Give it at least one of {', '.join(commands)}."
        )
    offered = all_outputs(components[1:])
    warnings = [
        f"Nothing feeds the input {name} of {controller.label}, which keeps its start value. {suggest(name, offered)}"
        for name in controller.inputs
        if name not in offered
    ]
    if idle := [name for name in commands if name not in controller.outputs]:
        warnings.append(f"{controller.label} has no output {' or '.join(idle)}, so the plant takes 0 there.")

    def gain(connection: Connection) -> float:
        source, target = models[connection.source], models[connection.target]
        assert isinstance(source, Fmu) and isinstance(target, Fmu)
        if connection.target == "supervisor":
            return 1 / _factor(controller, connection.input, _unit(source, connection.output))
        if connection.source == "supervisor":
            return _factor(controller, connection.output, _unit(target, connection.input))
        return 1.0

    return [connection._replace(gain=gain(connection)) for connection in connections], warnings


def _unit(fmu: Fmu, port: str) -> str | None:
    return declared(fmu.variable(port), "unit")


def _factor(controller: Fmu, port: str, ours: str | None) -> float:
    """One of the controller's units in ours. A port with no unit is in ours."""
    ours = ours or "1"
    factors = FACTORS.get(ours, {ours: 1.0})
    theirs = _unit(controller, port) or ours
    if theirs not in factors:
        raise InputError(f"{controller.label}: {port} is in {theirs}. Declare it in {' or '.join(factors)}.")
    return factors[theirs]
