"""The economy NMPC: least fuel, with the battery's energy priced by an equivalence factor.

It works as the paper's does, in two stages. The first fixes the discrete modes and gives a guess. The second solves
the collocated problem, with the engine's lag and the speed free. Costs are in kJ of fuel.
"""

import casadi as ca

from plant_fmu.core.block import Expr, Variable
from plant_fmu.core.maths import clip
from plant_fmu.core.records import as_vector, kernel, pack, symbols_like
from plant_fmu.powertrain import Controls, MachineControls, Mode, Powertrain, State
from supervisor import driveability, equivalence, run_down
from supervisor.configuration import Configuration
from supervisor.context import KW, Context
from supervisor.cost_to_go import cost_table, with_cost_to_go
from supervisor.first_stage import interval_options, plan_modes
from supervisor.ocp.horizon import first_command, horizon_intervals, horizon_solver
from supervisor.ocp.transcription import ControlProblem, Interval, rolling_forward, steady_running
from supervisor.solvers.nlp import Cost
from supervisor.static_split import C_SPEED, Demand, Prices, battery_cost, kept_running
from supervisor.strategies import FEEDBACK_SETTINGS
from supervisor.tuning import size_of, tuning_of

SETTINGS = (*FEEDBACK_SETTINGS, "horizon", "window", "solver", "route_plan", "soc_final")
EASING_SPEED = 15.0
"""In m/s. The faster the car, the more power a ripple in the reference takes, so the less tightly it is followed."""
UNSURE_EASING = 6.0
"""A forecast is followed less tightly than a preview: the weight is over 1 + this × the horizon's unknown share."""
LATE_EASING = 3.0
"""The same with no preview at all, when `reaction_time` has already taken most of the tolerance on speed."""
MOST_SMOOTHING = 0.3
"""In m/s: the furthest that the first stage expects the car to cut a corner of the reference."""
STORED_SHARE = 0.8
"""A joule in a free engine's inertia is worth this much of one at the road."""
SPEED_WEIGHT = 0.9
"""On `steady_running`, in kW of fuel for each kW of the engine's rating. See `benchmarks/free_engine_tuning.py`."""
ROUGHNESS = 0.4
"""Of the cost along a free engine's operating line, in kJ for each kW of its rating."""


def parameters(powertrain: Powertrain, configuration: Configuration) -> tuple[Variable, ...]:
    return C_SPEED, *driveability.parameters(powertrain, chooses_gears=True), *equivalence.PARAMETERS


def horizon_problem(context: Context, prices: Prices) -> ControlProblem:
    """Speed at the horizon's end and distance within it are worth the fuel that they take, so lagging saves nothing."""
    powertrain, ease = context.powertrain, 1 + context.now.state.v / EASING_SPEED
    unsure = 0 if context.configuration.split_only else context.unknown_share
    easing = LATE_EASING + (UNSURE_EASING - LATE_EASING) * context.now.trust[0]
    as_read = context.vehicle_as_read
    speed_weight = context.values["c_speed"] / ease / (1 + easing * unsure)
    ramp_weight = tuning_of(as_read).ramp_weight * ease**2 / size_of(as_read)

    def midpoint_cost(start: State, middle: State, end: State, controls: Controls, interval: Interval) -> Cost:
        fuel = powertrain.fuel_power(interval.mode, rolling_forward(middle))
        charge = battery_cost(context, prices.charge, powertrain.flow(interval.mode, rolling_forward(middle), controls))
        v_ref = (interval.v_ref_start + interval.v_ref_end) / 2
        resistance = powertrain.road_load(v_ref, interval.grade) + 2 * powertrain.drag(v_ref)
        progress = prices.road * ca.fmax(resistance - interval.f_extra, 0) * (middle.v - v_ref)
        # An engine that is starting or stopping has no choice.
        ramping = interval.mode.fired * (interval.mode.engagement >= 1) if powertrain.can_idle else 1
        steadiness = 1 - run_down.EASING * interval.stops
        cost = Cost(
            ((steadiness * ramp_weight * ramping, (end.p_ice - start.p_ice) / KW),), (fuel + charge - progress) / KW
        )
        if not powertrain.free_engine:
            return cost
        # What a free engine's inertia stores is not spent, and to drain it at the horizon's end gains nothing.
        faster, before = (middle.at(w_ice=vars(state)["w_ice"]) for state in (end, start))
        stored = powertrain.rotating_energy(interval.mode, faster) - powertrain.rotating_energy(interval.mode, before)
        lost = run_down.LOST_SHARE * interval.stops * run_down.excess_energy(powertrain, interval.mode, faster)
        cost += Cost(rest=prices.road * (lost - STORED_SHARE * stored) / (context.h * KW))
        return cost + steady_running(powertrain, start, middle, end, interval).times(steadiness * SPEED_WEIGHT)

    def terminal(end: State) -> Cost:
        v_ref = context.now.v_ref[-1]
        return Cost(rest=-prices.road * powertrain.mass * v_ref * (end.v - v_ref) / KW)

    return ControlProblem(
        powertrain=powertrain,
        h=context.h,
        integrand=lambda mode, state, controls, v_ref: Cost(((speed_weight, state.v - v_ref),)),
        terminal=terminal,
        midpoint_cost=midpoint_cost,
        roughness=ROUGHNESS * as_read.vehicle.engine.power / KW if as_read.is_free(as_read.modes[0]) else 0.0,
    )


def build(context: Context) -> ca.Function:
    """The memory is the equivalence factor's adaptation."""
    adapted, planned = ca.SX.sym("adapted"), ca.SX.sym("planned", 2)
    factor, adapted_next = equivalence.equivalence_factor(context, adapted, planned)
    prices = Prices(factor, equivalence.marginal_fuel(context))
    price = kernel("price", [adapted, planned, context.s, context.p], [adapted_next, prices])

    given = symbols_like(prices)
    modes, stages = _first_stage(context, given)
    plan_values, plan, (prices, intervals) = pack((given, horizon_intervals(context, modes, exact_lag=True)))
    problem = horizon_problem(context, prices)
    solver = horizon_solver(context, problem, intervals, plan)
    guess = solver.guess(ca.horzcat(*(as_vector((problem.scaled(end), decision)) for end, decision in stages)))
    prepare = kernel("schedule", [given, context.s, context.p], [plan_values, guess])

    solution = ca.SX.sym("solution", solver.size)
    command = kernel(
        "command", [solution, plan], [kept_running(first_command(problem, solver, solution, intervals[0]))]
    )

    memory, _, s, p = price.mx_in()
    memory_next, given = price(memory, equivalence.route_lookup(context)(s), s, p)
    plan, guess = prepare(given, s, p)
    found = solver.solve(guess, ca.vertcat(s, p, plan))
    return ca.Function("decide", [memory, s, p], [memory_next, command(found, plan)])


def _first_stage(context: Context, prices: Prices) -> tuple[list[Mode], list[tuple[State, Controls]]]:
    """Each interval's mode, and a guess at its final state and its decision variables."""
    tuning = tuning_of(context.vehicle_as_read)
    options = interval_options(context, prices, tuning.search, _smoothed(context, tuning.smoothing), tuning.run_up)
    usual = Prices(equivalence.derived_factor(context), equivalence.marginal_fuel(context))
    lookup = cost_table(context, options.choices[0], prices, usual)
    options = options._replace(choices=driveability.with_commitments(context, options.choices))
    if context.powertrain.free_engine:
        options = run_down.with_deferral(context, options, prices)
    plan = plan_modes(context, with_cost_to_go(context, options, lookup))
    now, modes = context.now, [planned.split.mode for planned in plan]
    p_ice, stages = now.state.p_ice, []
    for k, (planned, ready) in enumerate(zip(plan, context.ready_shares(modes), strict=True)):
        demand = Demand(context, k, planned.v_start, planned.split.mode)
        u_ice, p_mean, p_ice = demand.through_lag(p_ice, planned.split.p_ice, ready)
        controls, _ = demand.allocate(p_mean)
        shares = tuple(
            MachineControls(
                u.motoring / ca.fmax(limit.motoring, 1e-9), u.generating / ca.fmax(limit.generating, 1e-9), None
            )
            for u, limit in zip(controls.machines, demand.limits.machines, strict=True)
        )
        controls = controls._replace(u_ice=u_ice, machines=shares)
        end, controls = context.powertrain.settled(demand.mode, now.state.at(v=planned.v_end), controls)
        stages.append((end.at(p_ice=p_ice), controls))
    return modes, stages


def _smoothed(context: Context, smoothing: float) -> list[Expr]:
    """The speeds that the second stage is likely to drive. A ripple that it rides out is worth no shift or start."""
    now = context.now
    share = smoothing * now.state.v / (now.state.v + EASING_SPEED)
    speeds = now.state.v, *now.v_ref[1:]
    targets = list(speeds[1:])
    for k in range(1, context.horizon):
        bend = speeds[k - 1] - 2 * speeds[k] + speeds[k + 1]
        targets[k - 1] += now.trust[k] * clip(share * bend, -MOST_SMOOTHING, MOST_SMOOTHING)
    return targets
