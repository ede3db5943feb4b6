"""What a strategy is told at each sample, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import casadi as ca

from plant_fmu.block import Expr, Variable, named
from plant_fmu.parameters import with_parameters
from plant_fmu.vehicle import Vehicle
from supervisor.design import Design

SOLVED, UNCONVERGED, SOLVE_FAILED, BAD_INPUT = range(4)
Record = TypeVar("Record", bound=NamedTuple)


class Situation(NamedTuple):
    """Checked measurements and estimates. The last four are vectors over the window."""

    sample: Expr
    """Whole samples since the start."""
    distance: Expr
    v: Expr
    soc: Expr
    p_ice: Expr
    grade: Expr
    f_extra: Expr
    run_time: Expr
    """For how long the engine has been asked to run; 0 if it is off."""
    mode: Expr
    v_ref: Expr
    max_em: Expr
    max_gen: Expr
    engagement: Expr


class Command(NamedTuple):
    """For the next sample. `u_em` applies while motoring, and `u_gen` for the `duty` share spent generating."""

    u_ice: Expr
    u_fr: Expr
    u_em: Expr
    u_gen: Expr
    duty: Expr
    v_plan: Expr
    status: Expr = SOLVED
    cost: Expr = 0.0


def as_vector(record: Sequence[Expr]) -> Expr:
    return ca.densify(ca.vertcat(*record))


def symbolic(kind: type[Record]) -> Record:
    """A named tuple with a scalar symbol in each field."""
    return kind._make(ca.SX.sym(name) for name in kind._fields)


def kernel(name: str, arguments: Sequence[Expr], results: Sequence[Expr]) -> ca.Function:
    """A function of scalar operations, each done once. MX graphs only pass whole vectors between these."""
    return ca.Function(name, list(arguments), [ca.densify(ca.SX(result)) for result in results], {"cse": True})


class Context:
    """The symbols from which a supervisor's functions are built."""

    def __init__(self, vehicle: Vehicle, design: Design, parameters: tuple[Variable, ...]) -> None:
        self.design = design
        self.p = ca.SX.sym("p", len(parameters))
        self.values = named(parameters, self.p)
        self.vehicle = with_parameters(vehicle, self.values)
        self.h = self.values["sample_time"]
        sizes = {"v_ref": design.horizon + 1} | dict.fromkeys(Situation._fields[-3:], design.horizon)
        self.now = Situation(*(ca.SX.sym(name, sizes.get(name, 1)) for name in Situation._fields))
        self.s = as_vector(self.now)


@dataclass(frozen=True)
class Strategy:
    """A strategy's memory, such as its warm start, starts as zeros and is kept only after a sound decision."""

    decide: ca.Function
    """(memory, situation, parameters) -> (memory, command)"""

    @property
    def memory_size(self) -> int:
        return int(self.decide.size1_in(0))
