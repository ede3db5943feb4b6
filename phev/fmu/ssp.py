"""system.ssp: FMUs and their wiring in one archive, by the System Structure and Parameterization standard 1.0."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement

from fmpy import read_model_description
from fmpy.model_description import ModelDescription, ModelVariable

from phev.fmu.archive import write_archive
from phev.fmu.description import DEFAULT_STEP
from phev.fmu.markup import document, literal
from phev.fmu.units import base_unit
from phev.fmu.variables import declared
from plant_fmu.errors import InputError, suggest

Connection = tuple[str, str, str, str]
"""From a component and its output, to a component and its input."""

_NAMESPACES = {
    "xmlns:ssd": "http://ssp-standard.org/SSP1/SystemStructureDescription",
    "xmlns:ssc": "http://ssp-standard.org/SSP1/SystemStructureCommon",
    "xmlns:ssv": "http://ssp-standard.org/SSP1/SystemStructureParameterValues",
    "xmlns:osp": "http://opensimulationplatform.com/SSP/OSPAnnotations",
}
_BASES = ("kg", "m", "s", "A", "K", "mol", "cd", "rad", "factor", "offset")


def write_ssp(
    path: Path,
    components: Mapping[str, Path],
    connections: Iterable[Connection] | None = None,
    *,
    parameters: Mapping[str, Mapping[str, float | str]] | None = None,
    stop_time: float | None = None,
    step: float = DEFAULT_STEP,
) -> None:
    """Pack FMUs with their wiring. Without `connections`, ports of the same name connect.

    `parameters` holds, by component, the values that are to replace the FMU's own start values.
    """
    models = {name: read_model_description(fmu, validate=False) for name, fmu in components.items()}
    wires = _same_names(models) if connections is None else [tuple(connection) for connection in connections]
    root = Element("ssd:SystemStructureDescription", _NAMESPACES, version="1.0", name="phev", generationTool="phev")
    system = SubElement(root, "ssd:System", name="system")
    elements = SubElement(system, "ssd:Elements")
    for name, model in models.items():
        # Only wired inputs are declared, since a master may feed 0 to any other in place of its start value.
        ports = {wire[i + 1] for wire in wires for i in (0, 2) if wire[i] == name}
        elements.append(_component(name, model, ports, (parameters or {}).get(name, {})))
    if wires:
        ends = ("startElement", "startConnector", "endElement", "endConnector")
        wiring = SubElement(system, "ssd:Connections")
        wiring.extend(Element("ssd:Connection", dict(zip(ends, wire, strict=True))) for wire in wires)
    if used := {real.attrib["unit"] for real in root.iter("ssc:Real") if "unit" in real.attrib}:
        units = SubElement(root, "ssd:Units")
        for unit in sorted(used):
            SubElement(SubElement(units, "ssc:Unit", name=unit), "ssc:BaseUnit", _base(unit, models.values()))
    root.append(_experiment(stop_time, step))
    fmus = {f"resources/{name}.fmu": Path(fmu).read_bytes() for name, fmu in components.items()}
    write_archive(Path(path), {"SystemStructure.ssd": document(root), **fmus})


def _same_names(models: Mapping[str, ModelDescription]) -> list[tuple[str, ...]]:
    ports = [(name, variable) for name, model in models.items() for variable in model.modelVariables]
    sources = {variable.name: name for name, variable in reversed(ports) if variable.causality == "output"}
    return [
        (sources[v.name], v.name, name, v.name) for name, v in ports if v.causality == "input" and v.name in sources
    ]


def _component(name: str, model: ModelDescription, wired: set[str], values: Mapping[str, float | str]) -> Element:
    variables = {variable.name: variable for variable in model.modelVariables}
    for unknown in sorted({*wired, *values} - variables.keys()):
        raise InputError(f"{name} has no variable {unknown!r}. {suggest(unknown, variables)}")
    component = Element(
        "ssd:Component",
        name=name,
        source=f"resources/{quote(name)}.fmu",
        type="application/x-fmu-sharedlibrary",
        implementation="CoSimulation" if model.coSimulation else "ModelExchange",
    )
    connectors = SubElement(component, "ssd:Connectors")
    for variable in variables.values():
        if variable.name in wired or (variable.causality == "output" and _kind(variable)):
            kind = "input" if variable.causality == "input" else "output"
            connector = SubElement(connectors, "ssd:Connector", name=variable.name, kind=kind)
            unit = declared(variable, "unit")
            SubElement(connector, f"ssc:{_kind(variable).capitalize()}", {"unit": unit} if unit else {})
    if values:
        binding = SubElement(SubElement(component, "ssd:ParameterBindings"), "ssd:ParameterBinding")
        chosen = SubElement(SubElement(binding, "ssd:ParameterValues"), "ssv:ParameterSet", version="1.0", name=name)
        table = SubElement(chosen, "ssv:Parameters")
        for key, value in values.items():
            kind = _kind(variables[key]) or "string"
            text = value if isinstance(value, str) else literal(kind, value)
            SubElement(SubElement(table, "ssv:Parameter", name=key), f"ssv:{kind.title()}", value=text)
    return component


def _kind(variable: ModelVariable) -> str:
    """Which of SSP 1.0's types a variable has, or nothing for one that is not a number."""
    if variable.type in ("Real", "Float32", "Float64"):
        return "real"
    if variable.type == "Enumeration" or "Int" in variable.type:
        return "integer"
    return "boolean" if variable.type == "Boolean" else ""


def _base(unit: str, models: Iterable[ModelDescription]) -> dict[str, str]:
    """A unit by our own reduction, or else as some FMU defines it."""
    if (known := base_unit(unit)) is not None:
        return known
    defined = (u.baseUnit for model in models for u in model.unitDefinitions if u.name == unit and u.baseUnit)
    return next(({key: str(getattr(base, key)) for key in _BASES} for base in defined), {})


def _experiment(stop_time: float | None, step: float) -> Element:
    """SSP has no place for a step size, so it is given in the annotation that libcosim reads."""
    experiment = Element("ssd:DefaultExperiment", startTime="0")
    if stop_time is not None:
        experiment.set("stopTime", literal("real", stop_time))
    annotation = SubElement(
        SubElement(experiment, "ssd:Annotations"), "ssc:Annotation", type="com.opensimulationplatform"
    )
    SubElement(SubElement(annotation, "osp:Algorithm"), "osp:FixedStepAlgorithm", baseStepSize=literal("real", step))
    return experiment
