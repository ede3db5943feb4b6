"""One FMU stepped by hand, for callers that choose each step's inputs themselves."""

import ctypes
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager

from phev.master.fmu import Fmu, Value
from phev.master.instance import WARNING, CoSimulation, Instance, conversion
from plant_fmu.errors import RunError


def new_instance(fmu: Fmu, name: str) -> Instance:
    """Instantiate an FMU. From here on its code runs in this process."""
    if fmu.description.coSimulation:
        return CoSimulation(fmu, name)
    from phev.master.model_exchange import ModelExchange

    return ModelExchange(fmu, name)


class Session:
    """An initialised FMU, with the inputs that the caller sets and the variables that it reads."""

    def __init__(self, instance: Instance, inputs: Mapping[str, float], outputs: Sequence[str], step: float) -> None:
        self.step = step
        self._instance = instance
        self._steps = 0
        self._held = dict(inputs)
        self._clock = ctypes.c_double()
        self._writers = instance.writers(list(inputs))
        self._readers = instance.readers(outputs)
        self._do_step = instance.stepper(self._clock, ctypes.c_double(step))

    @property
    def time(self) -> float:
        return self._steps * self.step

    def get(self) -> dict[str, float]:
        """The outputs now."""
        values: dict[str, float] = {}
        for channel in self._readers:
            self._check(channel.transfer())
            values.update(zip(channel.names, map(float, channel.buffer), strict=True))
        for name, value in values.items():
            if not math.isfinite(value):
                label, log = self._instance.fmu.label, self._instance.log
                raise RunError(f"{label} gave {name} = {value} at t = {self.time:g} s. {log}")
        return values

    def advance(self, inputs: Mapping[str, float]) -> None:
        """Take one step. An input that is left out keeps its value."""
        self._held.update(inputs)
        self._clock.value = self.time
        for channel in self._writers:
            convert = conversion(channel.type)
            channel.buffer[:] = [convert(float(self._held[name])) for name in channel.names]
            self._check(channel.transfer())
        self._check(self._do_step())
        self._steps += 1

    def _check(self, status: int) -> None:
        if status > WARNING:
            raise RunError(self._instance.failed(status, self._clock.value))


@contextmanager
def session(
    fmu: Fmu, *, parameters: Mapping[str, Value], inputs: Mapping[str, float], outputs: Sequence[str], step: float
) -> Iterator[Session]:
    """A fresh instance at time 0. `inputs` names every input that will be set, with its first value."""
    fmu.check_step(step)
    with closing(new_instance(fmu, "plant")) as instance:
        instance.initialise(parameters, inputs, None)
        yield Session(instance, inputs, outputs, step)
