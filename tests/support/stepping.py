"""Step blocks directly, with no FMU in between."""

from functools import cache

import numpy as np

from plant_fmu.block import starts
from plant_fmu.plant import plant_block
from plant_fmu.vehicle_file import load_vehicle
from supervisor.block import supervisor_block
from supervisor.design import Design

PAPER = load_vehicle("paper")


@cache
def plant_of(vehicle=PAPER):
    return plant_block(vehicle)


@cache
def supervisor_of(strategy, vehicle=PAPER, **design):
    return supervisor_block(vehicle, Design(strategy=strategy, **design))


class Stepper:
    """One instance of a block. An input keeps its value until it is set again."""

    def __init__(self, block, **parameters):
        self.block, self.inputs = block, starts(block.inputs)
        self.parameters = starts(block.with_starts(parameters).parameters)
        self._values = np.array(list(self.parameters.values()), dtype=float)
        self.state, notice = block.initial(list(self.inputs.values()), self._values)
        self.notice = int(notice)

    @property
    def outputs(self):
        values = self.block.observe(self.state, self._values).nonzeros()
        return {output.name: value for output, value in zip(self.block.outputs, values, strict=True)}

    def step(self, dt, **inputs):
        self.inputs |= {name: float(value) for name, value in inputs.items() if name in self.inputs}
        self.state, notice = self.block.step(self.state, list(self.inputs.values()), self._values, dt)
        self.notice = int(notice)
        return self.outputs


def columns(rows):
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def closed_loop(block, time, speed, grade=0.0, *, plant=None, step=None, disturb=None, **parameters):
    """The trace of a supervisor driving the plant. `disturb(t, inputs)` may change what the supervisor reads."""
    supervisor = Stepper(block, **{"trip_duration": time[-1]} | parameters)
    car = Stepper(plant_of(), **{"v_start": speed[0]} | (plant or {}))
    h, grade = supervisor.parameters["sample_time"], np.broadcast_to(grade, len(time))
    step, names = step or h, [port.name for port in block.inputs if port.name.startswith("v_ref")]
    rows, measured = [], car.outputs
    for t in step * np.arange(round(time[-1] / step)):
        road = dict(zip(names, np.interp(t + h * np.arange(len(names)), time, speed), strict=True))
        road["grade"] = np.interp(t, time, grade)
        inputs = road | measured
        commands = supervisor.step(step, **(disturb(t, inputs) if disturb else inputs))
        rows.append({"time": t, **road, **commands, **measured})
        measured = car.step(step, grade=road["grade"], **commands)
    return columns(rows)


def speed_error(trace):
    return float(np.sqrt(np.mean((trace["v"] - trace["v_ref"]) ** 2)))
