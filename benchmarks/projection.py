"""The ways back to a switched control, against what they stand in for: `python benchmarks/projection.py`.

First, the NMPC's decision (solve, project by the norm rule, re-solve) against a search of all 16 mode sequences, on
windows sampled from its own runs. Every solve starts cold, and times are CPU times. Second, the distance between a
fractional embedded solution and its duty-cycle switching on the plant, in open loop, as the period shrinks.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from time import process_time
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.integrate import solve_ivp

import phev
from plant_fmu.block import starts
from plant_fmu.plant import plant_block
from plant_fmu.vehicle import Vehicle
from plant_fmu.vehicle_file import load_vehicle
from supervisor import projection
from supervisor.block import supervisor_parameters
from supervisor.design import Design
from supervisor.limits import window_limits
from supervisor.situation import SOLVE_FAILED, Command, Context, Situation, as_vector, kernel
from supervisor.strategies import paper
from supervisor.strategies.predictive import shifted, solver_for
from supervisor.transcription import FREE, State
from supervisor.whole_cycle.plan import plan_trip, trip_problem
from supervisor.whole_cycle.schedule import Trip
from supervisor.window import build_window, intervals_of

CYCLES, STRIDE = ("us06", "sc03", "hwfet"), 7
PAPER = load_vehicle("paper")
AS_PRINTED = PAPER.model_copy(update={"coupling": PAPER.coupling.model_copy(update={"as_printed": True})})
PERIODS = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32)


class Outcome(NamedTuple):
    """Of one window."""

    embedded: float
    projected: float
    best: float
    projecting_time: float
    searching_time: float


def sampled_windows(cycle: str, stride: int) -> Iterator[tuple[list[float], float]]:
    """(sample, v, soc, p_ice, grade and the five reference speeds), and the trip's length."""
    trace = phev.run(cycle, strategy="paper").trace
    ports = ("time", "v", "soc", "p_ice", "grade", "v_ref", *(f"v_ref_{k}" for k in range(1, 5)))
    for row in np.transpose([trace[port] for port in ports])[:-1:stride]:
        if row[1] > 0 or row[-5:].any():
            yield row, trace["time"][-1]


def search(vehicle: Vehicle, solver: str, windows: Sequence[tuple[list[float], float]]) -> Outcome:
    """An array for each field."""
    design = Design(strategy="paper", solver=solver)
    parameters = supervisor_parameters(vehicle, design)
    context = Context(vehicle, design, parameters)
    strategy, fixed = paper.build(context), _with_modes(context)
    sequences = np.transpose(list(product((0, 1), repeat=design.horizon)))
    every, situation = fixed.map(sequences.shape[1]), _situation(context)
    outcomes = []
    for row, duration in windows:
        p = ca.DM(list((starts(parameters) | {"trip_duration": duration}).values()))
        s, begun = situation(row, p), process_time()
        command = Command(*strategy.decide(0, s, p)[1].nonzeros())
        projected = process_time()
        status, costs = every(s, p, sequences).full()
        searched = process_time()
        cost = command.cost if command.status < SOLVE_FAILED else np.inf
        embedded, best = float(fixed(s, p, FREE)[1]), costs[status < SOLVE_FAILED].min()
        outcomes.append((embedded, cost, best, projected - begun, searched - projected))
    return Outcome(*np.transpose(outcomes))


def _situation(context: Context) -> ca.Function:
    row = ca.SX.sym("row", 10)
    (sample, v, soc, p_ice, grade), v_ref = ca.vertsplit(row[:5]), row[5:]
    now = Situation(sample, 0, v, soc, p_ice, grade, 0, 0, 0, v_ref, *window_limits(context, v, soc, grade, v_ref))
    return kernel("situation", [row, context.p], [as_vector(now)])


def _with_modes(context: Context) -> ca.Function:
    """(situation, parameters, modes) -> (status, cost)"""
    modes = ca.SX.sym("modes", context.design.horizon)
    intervals = [interval._replace(duty=modes[k]) for k, interval in enumerate(intervals_of(context))]
    solver = solver_for(context, build_window(context, paper.window_problem(context), intervals, modes))
    cold = solver.guess(shifted(context, solver, ca.SX.zeros(solver.size), ca.SX(0)))
    guess = kernel("guess", [context.s, context.p, modes], [cold])
    given = guess.mx_in()
    return ca.Function("with_modes", given, [solver.solve(guess(*given), ca.vertcat(*given))[:2]])


def switching_errors(periods: Sequence[float], seconds: int = 8) -> np.ndarray:
    """The largest error in speed and in SOC for each period.

    On an 8% descent at nominal SOC, the embedded solution brakes by motoring and generating at once.
    """
    design, grade, start = Design(strategy="paper", projection="pwm"), -0.08, State(0.0, 0.6, 20.0)
    problem = trip_problem(PAPER, "paper", starts(supervisor_parameters(PAPER, design)))
    trip = Trip(start, np.full(101, start.v), np.full(100, grade), 0.3, 0.8)
    u = plan_trip(problem, trip, design, 0.0, lambda share: None).controls
    rows = np.transpose([u.u_ice, u.u_fr, *projection.own_controls(u), u.mode])[:seconds]
    assert projection.is_fractional(rows[:, -1]).all()

    plant = plant_block(PAPER)
    ode, p = plant.continuous, list((starts(plant.parameters) | {"v_start": start.v}).values())
    x, z = ode.initial(0, p)
    pieces = []
    for second, (u_ice, u_fr, u_em, u_gen, duty) in enumerate(rows):
        inputs = ([u_ice, u_fr, u_em, 0, grade], [u_ice, u_fr, u_gen, 1, grade])

        def embedded(t: float, x: np.ndarray, inputs: tuple = inputs, duty: float = duty) -> np.ndarray:
            return np.dot([1 - duty, duty], [ode.derivatives(x, z, each, p).nonzeros() for each in inputs])

        solution = solve_ivp(embedded, (second, second + 1), np.ravel(ca.DM(x).full()), rtol=1e-9, dense_output=True)
        x = solution.y[:, -1]
        pieces.append((second, inputs, duty, solution.sol))

    errors = np.zeros((len(periods), 2))
    for error, period in zip(errors, periods, strict=True):
        state, mode = plant.initial(0, p)[0], 0
        for time, inputs, duty, exact in pieces:
            for _ in range(round(1 / period)):
                first, mode = mode, int(projection.mode_after(duty, mode))
                for applied in (first, mode):
                    step = period * (duty if applied else 1 - duty)
                    state, time = plant.step(state, inputs[applied], p, step)[0], time + step
                    error[:] = np.maximum(error, np.abs(state.full().ravel()[:2] - exact(time)[:2]))
    return errors


def main() -> None:
    windows = [window for cycle in CYCLES for window in sampled_windows(cycle, STRIDE)]
    print(f"{len(windows)} windows of {', '.join(CYCLES)}. The loss is in cost, against the best of 16 sequences.\n")
    print("| Coupling | Solver | Mixing pays | Mean loss | Within 1% | Worst loss | Decision | Search | Faster |")
    print("|---" * 9 + "|")
    for (label, vehicle), solver in product({"default": PAPER, "as printed": AS_PRINTED}.items(), ("sqp", "ipopt")):
        found = search(vehicle, solver, windows)
        loss, mixed = found.projected / found.best - 1, np.mean(found.embedded < 0.999 * found.best)
        ours, theirs = 1e3 * np.median(found.projecting_time), 1e3 * np.median(found.searching_time)
        print(
            f"| {label} | {solver} | {mixed:.1%} | {loss.mean():z.3%} | {np.mean(loss <= 0.01):.1%} "
            f"| {loss.max():z.2%} | {ours:.2f} ms | {theirs:.1f} ms | {theirs / ours:.0f}× |"
        )
    print("\n| Period (s) | Largest speed error (m/s) | Largest SOC error |\n|---|---|---|")
    for period, (speed, soc) in zip(PERIODS, switching_errors(PERIODS), strict=True):
        print(f"| {period:g} | {speed:.4f} | {soc:.1e} |")


if __name__ == "__main__":
    main()
