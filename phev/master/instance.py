"""One running FMU behind the same few calls, whichever its FMI version."""

import contextlib
import ctypes
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from fmpy.fmi1 import FMICallException
from numpy.typing import NDArray

from phev.master.fmu import REAL_TYPES, STEP_TOLERANCE, Fmu, Value
from phev.master.library import ERROR, Log, free, instantiate
from plant_fmu.errors import InputError, RunError, suggest

WARNING, DISCARD, FATAL = 1, 2, 4
STOPPED = 6
"""Not one of FMI's statuses: the FMU asked to end the simulation."""
EULER_STEP = 0.001
"""In s. OpenModelica's exports take one explicit Euler step for each call, so a long step is cut into these."""

_INTEGERS = {f"{sign}Int{bits}": f"c_{sign.lower()}int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)}
_C_TYPES = {"Real": "c_double", "Float64": "c_double", "Float32": "c_float", "Integer": "c_int", **_INTEGERS}


class Channel(NamedTuple):
    """Ports of one type, and the one call that moves them all between the buffer and the FMU."""

    names: tuple[str, ...]
    type: str
    buffer: Any
    transfer: Callable[[], int]


class Instance:
    """An instantiated FMU. Calls made in every step return FMI's status, to keep them cheap."""

    def __init__(self, fmu: Fmu, name: str) -> None:
        self.fmu = fmu
        self.log = Log()
        self.version = fmu.description.fmiMajorVersion
        self.api = instantiate(fmu, name, self.log)
        self.status = ERROR
        if not self.api.component:
            free(fmu, self.api, alive=False)
            raise RunError(f"{fmu.label} could not be instantiated. {self.log}")

    def initialise(self, values: Mapping[str, Value], inputs: Mapping[str, float], stop: float | None) -> None:
        """Set start values, and take the FMU through initialisation at time 0."""
        for name, value in values.items():
            self.fmu.check(name, value)
        api, variables = self.api, self.fmu.variables
        late = {name: value for name, value in values.items() if variables[name].causality == "input"}
        structure = {name: v for name, v in values.items() if variables[name].causality == "structuralParameter"}
        with self._refusal(InputError if values else RunError):
            if structure:
                api.enterConfigurationMode()
                self._set(structure)
                api.exitConfigurationMode()
            self._set({name: value for name, value in values.items() if name not in late and name not in structure})
            if self.version == 2:
                api.setupExperiment(startTime=0.0, stopTime=stop)
                api.enterInitializationMode()
            else:
                api.enterInitializationMode(startTime=0.0, stopTime=stop)
            self._set({**late, **inputs})
            api.exitInitializationMode()
        self.status = 0

    def readers(self, names: Sequence[str]) -> list[Channel]:
        """Channels that read these variables."""
        return self._channels("Get", names)

    def reader_into(self, names: Sequence[str], array: NDArray[np.float64]) -> Callable[[], int]:
        """A call that reads doubles straight into the start of an array."""
        return self._channels("Get", names, array)[0].transfer

    def writers(self, names: Sequence[str]) -> list[Channel]:
        """Channels that write these inputs."""
        for name in names:
            if self.fmu.variable(name).causality != "input":
                raise InputError(f'{self.fmu.label}: "{name}" is not an input. {suggest(name, self.fmu.inputs)}')
        return self._channels("Set", names)

    def stepper(self, time: ctypes.c_double, step: ctypes.c_double) -> Callable[[], int]:
        """A call that takes one step, reading `time` and `step` anew each time."""
        raise NotImplementedError

    def failed(self, status: int, time: float) -> str:
        """Note a bad status, and say what happened."""
        self.status = status
        what = {DISCARD: "could not finish", STOPPED: "ended the simulation in"}.get(status, "failed in")
        return f"{self.fmu.label} {what} the step from t = {time:g} s. {self.log}"

    def close(self) -> None:
        """End the instance, with only those calls that the standard allows after its last status."""
        if self.status <= WARNING:
            with contextlib.suppress(FMICallException):
                self.api.terminate()
        free(self.fmu, self.api, alive=self.status != FATAL)

    def _bound(self, function: str, *arguments: Any) -> Callable[[], int]:
        """An FMI function with its arguments fixed. They are ctypes objects already, so no call converts them."""
        library = self.api.dll.library
        name = f"fmi{self.version}{function}"
        if not hasattr(library, name):
            raise InputError(f"{self.fmu.label}: its binary lacks {name}. Export it again.")
        return partial(library[name], ctypes.c_void_p(self.api.component), *arguments)

    def _channels(self, verb: str, names: Sequence[str], memory: Any = None) -> list[Channel]:
        by_type: dict[str, list[str]] = {}
        for name in names:
            kind = self.fmu.variable(name).type
            if kind == "String":
                raise InputError(f'{self.fmu.label}: "{name}" is text. Connect a Real, Integer or Boolean variable.')
            if kind == "Enumeration":
                kind = "Integer" if self.version == 2 else "Int64"
            by_type.setdefault(kind, []).append(name)
        channels = []
        for kind, group in by_type.items():
            references = (ctypes.c_uint * len(group))(*(self.fmu.variables[name].valueReference for name in group))
            element = getattr(ctypes, _C_TYPES.get(kind, "c_int" if self.version == 2 else "c_bool"))
            array, count = element * len(group), ctypes.c_size_t(len(group))
            buffer = array() if memory is None else array.from_buffer(memory)
            arguments = (references, count, buffer, count)[: self.version + 1]
            channels.append(Channel(tuple(group), kind, buffer, self._bound(verb + kind, *arguments)))
        return channels

    def _set(self, values: Mapping[str, Value]) -> None:
        numbers = {name: value for name, value in values.items() if not isinstance(value, str)}
        for name in values.keys() - numbers.keys():
            self.api.setString([self.fmu.variables[name].valueReference], [values[name]])
        for channel in self._channels("Set", list(numbers)):
            channel.buffer[:] = [conversion(channel.type)(numbers[name]) for name in channel.names]
            if (status := channel.transfer()) > WARNING:
                raise FMICallException(f"Setting {', '.join(channel.names)}", status)

    @contextlib.contextmanager
    def _refusal(self, kind: type[Exception]) -> Iterator[None]:
        try:
            yield
        except FMICallException as error:
            self.status = error.status
            cause = "." if self.log.problems else f": {error}"
            raise kind(f"{self.fmu.label} refused to start{cause} {self.log}") from error


class CoSimulation(Instance):
    """An FMU that brings its own solver."""

    def stepper(self, time: ctypes.c_double, step: ctypes.c_double) -> Callable[[], int]:
        fixed = self.fmu.fixed_step
        if fixed is None and not self.fmu.is_from_openmodelica:
            return self._do_step(time, step)
        inner_time, inner_step = ctypes.c_double(), ctypes.c_double()
        do_step = self._do_step(inner_time, inner_step)

        def substeps() -> int:
            # A fixed-step FMU is given exactly its own step, several times over.
            count = round(step.value / fixed) if fixed else math.ceil(step.value / EULER_STEP - STEP_TOLERANCE)
            inner_step.value = length = fixed or step.value / count
            first = round(time.value / length) if fixed else time.value / length
            for n in range(count):
                inner_time.value = (first + n) * length
                if (status := do_step()) > WARNING:
                    return status
            return 0

        return substeps

    def _do_step(self, time: ctypes.c_double, step: ctypes.c_double) -> Callable[[], int]:
        if self.version == 2:
            return self._bound("DoStep", time, step, 1)
        stop = ctypes.c_bool()
        event_stop_early_reached: list[Any] = [ctypes.c_bool(), stop, ctypes.c_bool(), ctypes.c_double()]
        answers = [ctypes.byref(answer) for answer in event_stop_early_reached]
        do_step = self._bound("DoStep", time, step, ctypes.c_bool(True), *answers)

        def checked() -> int:
            status = do_step()
            return STOPPED if stop and status <= WARNING else status

        return checked


def conversion(fmi_type: str) -> Callable[[float], float]:
    """How a number becomes a value of an FMI type."""
    if fmi_type in REAL_TYPES:
        return float
    return (0.5).__lt__ if fmi_type == "Boolean" else round
