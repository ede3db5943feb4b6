"""The table of variables of a supervisor whose ports are a foreign vehicle's own."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Protocol

from plant_fmu.block import Block, Expr, Variable

PREFIX = "phev_"
FROM_VEHICLE = ("v", "soc", "p_ice", "p_demand")
"""The supervisor's inputs that the local level supplies. The others come from the cycle."""
SPEED_LOOP = Variable("speed_loop_time", "s", "Time constant of the local loop on the planned speed", 0.5, 0.05, 100.0)
FIRST_SOC = Variable("soc_first", "1", "State of charge to assume if the vehicle reports 0 at the start", 0.6, 0.0, 1.0)
ESTIMATES = (
    Variable("soc", "1", "State of charge, as last read"),
    Variable("p_ice", "W", "Engine power, measured or estimated"),
    Variable("p_ed", "W", "Electric drive shaft power, measured or estimated"),
    Variable("p_fr", "W", "Friction brake power, estimated from its request"),
    Variable("distance", "m", "Distance driven, integrated from the speed"),
)
FUEL = Variable("fuel", "kg", "Fuel burnt, integrated from its measured flow")
FUEL_POWER = Variable("p_fuel", "W", "Fuel power, from the measured flow")


class Tie(Protocol):
    """One of our ports, tied to one of the vehicle's variables."""

    @property
    def port(self) -> Variable: ...

    @property
    def variable(self) -> Variable:
        """Theirs, with its own name, unit and type."""

    def ours(self, theirs: Expr) -> Expr: ...

    def theirs(self, ours: Expr) -> Expr: ...


def own_name(name: str, taken: Collection[str]) -> str:
    """What one of our variables is called beside the vehicle's, which keep their names."""
    return own_name(PREFIX + name, taken) if name in taken else name


class Ports:
    """Inputs are those from the cycle, then the vehicle's outputs. Outputs are the vehicle's inputs, then reports."""

    def __init__(self, inner: Block, measures: Sequence[Tie], orders: Sequence[Tie]) -> None:
        self.inner, self.measures, self.orders = inner, measures, orders
        passed_on = [tie.port for tie in orders if tie.port.name.startswith(("grade", "v_ref"))]
        self.from_cycle = _once(*passed_on, *(port for port in inner.inputs if port.name not in FROM_VEHICLE))
        self.from_vehicle = _once(*(tie.variable for tie in measures))
        burns = any(tie.port.name in ("fuel_rate", "p_fuel") for tie in measures)
        self.reports = _once(*inner.outputs, *ESTIMATES, *((FUEL, FUEL_POWER) if burns else ()))
        self.settings = (*inner.parameters, SPEED_LOOP, FIRST_SOC)

        self._taken = {tie.variable.name for tie in (*measures, *orders)}
        self.parameters = self._renamed(self.settings)
        self.inputs = self._renamed(self.from_cycle) + self.from_vehicle
        self.outputs = tuple(tie.variable for tie in orders) + self._renamed(self.reports)

    def _renamed(self, variables: Iterable[Variable]) -> tuple[Variable, ...]:
        return tuple(replace(variable, name=own_name(variable.name, self._taken)) for variable in variables)


def _once(*variables: Variable) -> tuple[Variable, ...]:
    return tuple({variable.name: variable for variable in variables}.values())
