"""A Model Exchange FMU made steppable: CVode between events, and the event iteration at each of them."""

import ctypes
import math
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from fmpy.fmi1 import FMICallException

from phev.master.fmu import Fmu, Value
from phev.master.instance import STOPPED, WARNING, Channel, Instance
from phev.master.library import ERROR
from plant_fmu.errors import InputError, RunError

RELATIVE_TOLERANCE = 1e-6
MAX_SOLVER_STEPS = 50_000
MAX_EVENTS_PER_STEP = 10_000
MAX_EVENT_ITERATIONS = 200
TIME_RESOLUTION = 1e-12
"""Relative. CVode cannot integrate across less."""


class ModelExchange(Instance):
    """Inputs are held over a step, so a change of any of them is an event."""

    def __init__(self, fmu: Fmu, name: str) -> None:
        super().__init__(fmu, name)
        self._inputs: list[Channel] = []
        self._applied: list[bytes] = []
        self._next_event = math.inf
        self._failure: FMICallException | None = None

    def initialise(self, values: Mapping[str, Value], inputs: Mapping[str, float], stop: float | None) -> None:
        super().initialise(values, inputs, stop)
        with self._refusal(RunError):
            self._settle()
            self._solver = self._new_solver()

    def writers(self, names: Sequence[str]) -> list[Channel]:
        # Discrete inputs may change only in event mode, so the step itself passes the buffers on.
        self._inputs = super().writers(names)
        return [channel._replace(transfer=int) for channel in self._inputs]

    def stepper(self, time: ctypes.c_double, step: ctypes.c_double) -> Callable[[], int]:
        def do_step() -> int:
            try:
                self._apply_inputs(time.value)
                self._integrate(time.value, time.value + step.value)
            except FMICallException as error:
                return error.status
            except RuntimeError as error:
                self.log.add(ERROR, str(error).encode())
                return ERROR
            return 0

        return do_step

    def _apply_inputs(self, time: float) -> None:
        held = [bytes(channel.buffer) for channel in self._inputs]
        if held != self._applied:
            self._applied = held
            self.api.enterEventMode()
            for channel in self._inputs:
                if (status := channel.transfer()) > WARNING:
                    raise FMICallException("Setting inputs", status)
            self._settle()
            self._solver.reset(time)

    def _integrate(self, time: float, end: float) -> None:
        resolution = TIME_RESOLUTION * max(1.0, end)
        for _ in range(MAX_EVENTS_PER_STEP):
            target, event = min(end, self._next_event), False
            if target - time > resolution:
                self._failure = None
                event, _roots, time = self._solver.step(time, target)
                if self._failure:
                    raise self._failure
            if not event:
                time = max(time, target)
            if self._next_event <= time + resolution:
                time, event = max(time, self._next_event), True
            self.api.setTime(time)
            if self.fmu.interface.needsCompletedIntegratorStep:
                step_event, stop = self.api.completedIntegratorStep()
                if stop:
                    raise FMICallException("completedIntegratorStep", STOPPED)
                event = event or step_event
            if event:
                self.api.enterEventMode()
                self._settle()
                self._solver.reset(time)
            if end - time <= resolution:
                return
        raise RuntimeError(f"The model chatters: it had {MAX_EVENTS_PER_STEP} events in one step.")

    def _settle(self) -> None:
        """Iterate the discrete states, and return to continuous time."""
        update = self.api.newDiscreteStates if self.version == 2 else self.api.updateDiscreteStates
        for _ in range(MAX_EVENT_ITERATIONS):
            again, stop, _nominals, _values, scheduled, when = update()
            if stop:
                raise FMICallException("The event iteration", STOPPED)
            if not again:
                self._next_event = when if scheduled else math.inf
                self.api.enterContinuousTimeMode()
                return
        self.log.add(ERROR, f"The discrete states did not settle in {MAX_EVENT_ITERATIONS} iterations.".encode())
        raise FMICallException("The event iteration", ERROR)

    def _new_solver(self) -> Any:
        try:
            from fmpy.sundials import CVodeSolver
        except OSError as error:
            raise InputError(
                f"{self.fmu.label} is for Model Exchange, and FMPy has no CVode for this platform. "
                "Export it for Co-Simulation."
            ) from error
        api, description = self.api, self.fmu.description
        return CVodeSolver(
            nx=description.numberOfContinuousStates,
            nz=description.numberOfEventIndicators,
            get_x=api.getContinuousStates,
            set_x=self._guarded(api.setContinuousStates),
            get_dx=self._guarded(api.getDerivatives if self.version == 2 else api.getContinuousStateDerivatives),
            get_z=self._guarded(api.getEventIndicators),
            get_nominals=api.getNominalsOfContinuousStates,
            set_time=self._guarded(api.setTime),
            input=SimpleNamespace(apply=lambda time: None),
            startTime=0.0,
            relativeTolerance=RELATIVE_TOLERANCE,
            maxNumSteps=MAX_SOLVER_STEPS,
        )

    def _guarded(self, call: Callable[..., int]) -> Callable[..., None]:
        """An exception cannot pass through CVode, so it is kept until CVode returns."""

        def guarded(*arguments: Any) -> None:
            try:
                if not self._failure:
                    call(*arguments)
            except FMICallException as error:
                self._failure = error

        return guarded
