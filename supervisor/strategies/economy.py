"""The economy NMPC: least fuel, with the battery's energy priced by an equivalence factor.

It works as the paper's does, in two stages. The first fixes what is discrete, here when the engine runs, and gives a
guess. The second solves the collocated problem, with the engine's lag and the speed free. Costs are in kJ of fuel.
"""

import casadi as ca

from plant_fmu.block import Expr, Variable
from plant_fmu.components import battery, body, engine
from plant_fmu.flow import Controls, power_flow
from plant_fmu.maths import clip
from supervisor.design import Design
from supervisor.indices import KW
from supervisor.situation import Context, Strategy, as_vector, kernel
from supervisor.split import fill_in
from supervisor.strategies import equivalence, instant
from supervisor.strategies.predictive import first_command, solver_for
from supervisor.strategies.running import MIN_RUN_TIME, MIN_RUNNING_COMMAND, Choice, engine_schedule
from supervisor.transcription import Cost, Interval, Problem, State, exact_lag_weight
from supervisor.window import build_window, intervals_of

DRIVE_SHARES = (0.0, 0.12, 0.35, 1.0, -0.25, -0.6)
"""The splits that the first stage tries. The second refines the best one."""
RAMP_WEIGHT = 1e-3
"""On the squared change of engine power, in kW. The midpoint misses the fuel that power swinging about it costs."""
EASING_SPEED = 15.0
"""In m/s. The faster the car, the more power a ripple in the reference takes, so the less tightly it is followed."""
PERSISTENCE = 3.0
"""In s. Whatever running gains in the window's last interval, it is expected to go on gaining for this long."""


def parameters(design: Design) -> tuple[Variable, ...]:
    return instant.C_SPEED, MIN_RUN_TIME, *equivalence.PARAMETERS


def window_problem(context: Context, factor: Expr, wheel_price: Expr) -> Problem:
    """Speed at the window's end and distance within it are worth the fuel that they take, so lagging saves nothing."""
    vehicle, ease = context.vehicle, 1 + context.now.v / EASING_SPEED
    speed_weight, ramp_weight = context.values["c_speed"] / ease, RAMP_WEIGHT * ease**2

    def midpoint_cost(start: State, middle: State, end: State, controls: Controls, interval: Interval) -> Cost:
        fuel = interval.engine_on * engine.fuel_power(vehicle, middle.p_ice, middle.speed)
        charge = instant.battery_cost(context, factor, power_flow(vehicle, middle.p_ice, middle.speed, controls))
        v_ref = (interval.v_ref_start + interval.v_ref_end) / 2
        resistance = body.road_load(vehicle.body, v_ref, interval.grade) + 2 * body.drag(vehicle.body, v_ref)
        progress = wheel_price * ca.fmax(resistance - interval.f_extra, 0) * (middle.v - v_ref)
        return Cost(((ramp_weight, (end.p_ice - start.p_ice) / KW),), (fuel + charge - progress) / KW)

    def terminal(end: State) -> Cost:
        v_ref = context.now.v_ref[-1]
        return Cost(rest=-wheel_price * vehicle.body.mass * v_ref * (end.v - v_ref) / KW)

    return Problem(
        vehicle=vehicle,
        h=context.h,
        soc_rate=battery.soc_rate,
        integrand=lambda state, controls, v_ref: Cost(((speed_weight, state.v - v_ref),)),
        terminal=terminal,
        midpoint_cost=midpoint_cost,
        lag_weight=exact_lag_weight(vehicle.engine.lag, context.h),
    )


def build(context: Context) -> Strategy:
    """The memory is the equivalence factor's adaptation."""
    plan = ca.SX.sym("plan", 2 + context.design.horizon)
    problem = window_problem(context, plan[0], plan[1])
    intervals = [interval._replace(engine_on=plan[2 + k]) for k, interval in enumerate(intervals_of(context))]
    solver = solver_for(context, build_window(context, problem, intervals, plan))

    adapted, planned = ca.SX.sym("adapted"), ca.SX.sym("planned", 2)
    factor, adapted_next = equivalence.equivalence_factor(context, adapted, planned)
    wheel_price = equivalence.wheel_price(context.vehicle)
    schedule, guess = _first_stage(context, factor, wheel_price)
    guess = ca.vertcat(guess, ca.SX(solver.rows - guess.size1(), solver.horizon))
    results = [adapted_next, as_vector([factor, wheel_price, *schedule]), solver.guess(guess)]
    prepare = kernel("schedule", [adapted, planned, context.s, context.p], results)

    solution = ca.SX.sym("solution", solver.size)
    answer = first_command(problem, solver, solution, intervals[0])
    answer = answer._replace(u_ice=plan[2] * ca.fmax(answer.u_ice, MIN_RUNNING_COMMAND))
    command = kernel("command", [solution, plan, context.s, context.p], [as_vector(answer)])

    memory, _, s, p = prepare.mx_in()
    memory_next, plan, guess = prepare(memory, equivalence.route_lookup(context)(s), s, p)
    found = solver.solve(guess, ca.vertcat(s, p, plan))
    return Strategy(ca.Function("decide", [memory, s, p], [memory_next, command(found, plan, s, p)]))


def _first_stage(context: Context, factor: Expr, wheel_price: Expr) -> tuple[list[Expr], Expr]:
    """When the engine runs, and a guess at each stage's unknowns."""
    vehicle, now, h, values = context.vehicle, context.now, context.h, context.values
    speeds, options, choices = [now.v], [], []
    for k in range(context.design.horizon):
        demand = instant.demand_of(context, k, speeds[-1])
        stopped, running = instant.best_splits(context, demand, factor, wheel_price, DRIVE_SHARES)
        options.append((demand, running.p_ice))
        choices.append(Choice(stopped.cost, running.cost, now.engagement[k] > 0, speeds[-1] < vehicle.cvt.engage_speed))
        speeds.append(ca.fmax(now.v_ref[k + 1] - h * running.missing / vehicle.body.mass, 0))
    start = engine.start_energy(vehicle) / KW
    kept = clip(start / 2 + PERSISTENCE * (choices[-1].stopped - choices[-1].running) / h, 0, start)
    schedule = engine_schedule(choices, start, kept, now.run_time / h, values["min_run_time"] / h)

    p_start, columns = now.p_ice, []
    for k, (runs, (demand, p_mean)) in enumerate(zip(schedule, options, strict=True)):
        u_ice, p_mean, p_start = instant.through_the_lag(context, demand, runs * p_start, runs * p_mean)
        u, _ = fill_in(vehicle, demand.force, p_mean, demand.v, now.max_em[k], now.max_gen[k])
        motoring, generating = u.u_em / ca.fmax(now.max_em[k], 1e-9), u.u_gen / ca.fmax(now.max_gen[k], 1e-9)
        columns.append(ca.vertcat(State(p_start, now.soc, speeds[k + 1]).scaled(), u_ice, u.u_fr, motoring, generating))
    return schedule, ca.horzcat(*columns)
