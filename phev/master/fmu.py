"""An FMU as its model description tells it. Nothing here runs the FMU's code."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from os import PathLike
from pathlib import Path

from fmpy import read_model_description
from fmpy.model_description import InterfaceType, ModelDescription, ModelVariable

from phev.fmu.variables import declared
from plant_fmu.errors import InputError, suggest

MAX_UNPACKED_BYTES = 2 * 2**30
MAX_DESCRIPTION_BYTES = 256 * 2**20
STEP_TOLERANCE = 1e-6
"""A count of steps this near to a whole number is that number."""
REAL_TYPES = frozenset({"Real", "Float64", "Float32"})

Value = float | int | bool | str


@dataclass(frozen=True, eq=False)
class Fmu:
    """An FMI 2 or FMI 3 FMU, packed or not, for Co-Simulation or Model Exchange."""

    path: Path
    description: ModelDescription
    label: str
    """What messages call it."""

    @property
    def interface(self) -> InterfaceType:
        """Co-Simulation where the FMU offers it, because its own solver knows the model best."""
        return self.description.coSimulation or self.description.modelExchange

    @cached_property
    def variables(self) -> dict[str, ModelVariable]:
        """Every variable, under its name and under its aliases."""
        variables = self.description.modelVariables
        return {alias.name: v for v in variables for alias in v.aliases} | {v.name: v for v in variables}

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        return self._with_causality("input")

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        return self._with_causality("output")

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return self._with_causality("parameter", "structuralParameter")

    @property
    def is_from_openmodelica(self) -> bool:
        return "OpenModelica" in (self.description.generationTool or "")

    @property
    def variable_step(self) -> bool:
        """Whether one step may be shorter than the others."""
        slave = self.description.coSimulation
        return slave is None or (slave.canHandleVariableCommunicationStepSize and not slave.fixedInternalStepSize)

    @property
    def fixed_step(self) -> float | None:
        """The step, in s, of an FMU that declares it and can take no other."""
        if self.variable_step:
            return None
        experiment = self.description.defaultExperiment
        declared = self.description.coSimulation.fixedInternalStepSize or (experiment and experiment.stepSize)
        return float(declared or 0) or None

    def variable(self, name: str) -> ModelVariable:
        """A scalar variable by name."""
        if name not in self.variables:
            raise InputError(f'{self.label} has no variable "{name}". {suggest(name, self.variables)}')
        variable = self.variables[name]
        if variable.dimensions or variable.type in ("Binary", "Clock"):
            kind = "an array" if variable.dimensions else f"of type {variable.type}"
            raise InputError(f'{self.label}: "{name}" is {kind}. Expose it as scalar variables and export again.')
        return variable

    def is_number(self, name: str) -> bool:
        """Whether a variable is one Real, Integer or Boolean value."""
        variable = self.variables[name]
        return not variable.dimensions and variable.type not in ("String", "Binary", "Clock")

    def start(self, name: str) -> float:
        """The start value of a numeric or Boolean variable."""
        start = self.variable(name).start or "0"
        return float({"true": 1, "false": 0}.get(start, start))

    def check(self, name: str, value: Value) -> None:
        """Refuse a start value that the variable cannot take."""
        variable = self.variable(name)
        place = f"{self.label}: {name} = {value!r}"
        if variable.start is None or variable.variability == "constant":
            raise InputError(f"{place} cannot be set, because the FMU calculates it. {suggest(name, self.parameters)}")
        if isinstance(value, str) != (variable.type == "String"):
            wanted = {"String": "text", "Boolean": "true or false"}.get(variable.type, "a number")
            raise InputError(f"{place} is of the wrong type. Give {wanted}.")
        if isinstance(value, str):
            return
        if variable.type == "Boolean" and value not in (0, 1):
            raise InputError(f"{place} is of the wrong type. Give true or false.")
        if not math.isfinite(value):
            raise InputError(f"{place} is not finite. Give a number.")
        if variable.type not in REAL_TYPES and value != int(value):
            raise InputError(f"{place} is of the wrong type. Give a whole number.")
        low, high = (declared(variable, end) for end in ("min", "max"))
        check_range(place, value, float(low) if low else None, float(high) if high else None, variable.unit)

    def check_step(self, step: float) -> None:
        """Refuse a communication step that the FMU's fixed steps do not make up."""
        if (fixed := self.fixed_step) and not is_multiple(step, fixed):
            raise InputError(
                f"{self.label} takes fixed steps of {fixed:g} s, which do not make up a step of {step:g} s. "
                f"Set step={max(1, round(step / fixed)) * fixed:g}."
            )

    def _with_causality(self, *causalities: str) -> tuple[str, ...]:
        return tuple(v.name for v in self.description.modelVariables if v.causality in causalities)


def is_multiple(length: float, step: float) -> bool:
    """Whether one or more whole steps make up the length."""
    return round(length / step) >= 1 and abs(length / step - round(length / step)) <= STEP_TOLERANCE


def check_range(place: str, value: float, low: float | None, high: float | None, unit: str | None) -> None:
    """Refuse a value beyond either limit."""
    if (low is not None and value < low) or (high is not None and value > high):
        limits = [f"{words} {limit:g}" for words, limit in (("at least", low), ("at most", high)) if limit is not None]
        in_unit = f" {unit}" if unit not in (None, "", "1") else ""
        raise InputError(f"{place} is out of range. Give {' and '.join(limits)}{in_unit}.")


def open_fmu(path: str | PathLike[str], label: str | None = None) -> Fmu:
    """Read a `.fmu` file, or the folder that it unpacks to."""
    path = Path(path)
    label = label or str(path)
    with _reading(label):
        stamp = (path / "modelDescription.xml" if path.is_dir() else path).stat()
        return _open(path.resolve(), label, stamp.st_mtime_ns, stamp.st_size)


@lru_cache(maxsize=64)
def _open(path: Path, label: str, modified: int, size: int) -> Fmu:
    if not path.is_dir():
        _check_archive(path, label)
    # Exports that break the schema in harmless ways are common, and their owners cannot mend them.
    description = read_model_description(path, validate=False)
    if description.fmiVersion == "1.0":
        raise InputError(f"{label} is an FMI 1.0 FMU. Export it for FMI 2 or FMI 3.")
    if not (description.coSimulation or description.modelExchange):
        raise InputError(f"{label} offers neither Co-Simulation nor Model Exchange. Export it as one of them.")
    return Fmu(path, description, label)


def _check_archive(path: Path, label: str) -> None:
    with zipfile.ZipFile(path) as archive:
        sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
    if "modelDescription.xml" not in sizes:
        raise InputError(f"{label} has no modelDescription.xml at its top level. Give the .fmu that the tool exported.")
    for what, size, limit in (
        ("unpacks to", sum(sizes.values()), MAX_UNPACKED_BYTES),
        ("has a modelDescription.xml of", sizes["modelDescription.xml"], MAX_DESCRIPTION_BYTES),
    ):
        if size > limit:
            raise InputError(
                f"{label} {what} {size / 2**20:,.0f} MiB, and the limit is {limit / 2**20:,.0f} MiB. "
                "Export it with fewer resources and exposed variables."
            )


@contextmanager
def _reading(label: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{label}: there is no FMU at this path. Give a .fmu file or its unpacked folder.") from None
    except zipfile.BadZipFile:
        raise InputError(f"{label} is not an FMU: it is no whole zip archive. Export or copy it again.") from None
    except Exception as error:  # FMPy raises bare Exception, and whatever else a malformed description causes
        raise InputError(f"{label} cannot be read as an FMU: {error}. Export it again.") from error
