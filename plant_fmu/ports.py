"""The plant's table of variables."""

from math import pi

from plant_fmu.block import Variable

GRADE = Variable("grade", "rad", "Road angle, positive uphill", 0.0, -pi / 2, pi / 2)

COMMANDS = (
    Variable("u_ice", "1", "Share of the available engine power; 0 stops the engine", 0.0, 0.0, 1.0),
    Variable("u_fr", "1", "Share of the largest friction brake force", 0.0, 0.0, 1.0),
    Variable("u_ed", "1", "Share of the drive's torque limit", 0.0, 0.0, 1.0),
    Variable("mode", "1", "Mode of the drive: 0 motoring, 1 generating", 0, 0, 1, "integer"),
)
INPUTS = (*COMMANDS, GRADE)

V = Variable("v", "m/s", "Vehicle speed")
SOC = Variable("soc", "1", "Battery state of charge", 0.6)
P_ICE = Variable("p_ice", "W", "Engine shaft power")

LOSSES = (
    Variable("e_engine_loss", "J", "Fuel energy lost in the running engine"),
    Variable("e_cvt_loss", "J", "Energy lost in the CVT"),
    Variable("e_slip_loss", "J", "Energy lost in the slipping clutch"),
    Variable("e_coupling_loss", "J", "Energy lost in the coupling device"),
    Variable("e_drive_loss", "J", "Energy lost in the electric drive"),
    Variable("e_battery_loss", "J", "Energy lost in the battery"),
    Variable("e_brake", "J", "Energy lost in the friction brakes"),
    Variable("e_drag", "J", "Work against air drag"),
    Variable("e_rolling", "J", "Work against rolling resistance"),
)

STATES = (
    V,
    SOC,
    P_ICE,
    Variable("fuel", "kg", "Fuel burnt, starts included"),
    Variable("distance", "m", "Distance driven"),
    Variable("e_ice", "J", "Work of the engine"),
    Variable("e_discharge", "J", "Energy out of the battery's terminals"),
    Variable("e_charge", "J", "Energy into the battery's terminals"),
    Variable("e_climb", "J", "Potential energy gained"),
    *LOSSES,
)

OUTPUTS = (
    *STATES[:3],
    Variable("p_ed", "W", "Drive shaft power, positive when motoring"),
    Variable("p_bat", "W", "Battery terminal power, positive when discharging"),
    Variable("p_fr", "W", "Friction brake power, positive when braking"),
    Variable("p_fuel", "W", "Fuel power of the running engine"),
    Variable("w_ice", "rad/s", "Engine speed; 0 when it is stopped"),
    Variable("w_ed", "rad/s", "Drive speed"),
    Variable("engine_starts", "1", "Engine starts so far", kind="integer"),
    *STATES[3:],
)

START_PARAMETERS = (
    Variable("soc_start", "1", "State of charge at the start", SOC.start, 0.0, 1.0),
    Variable("v_start", "m/s", "Speed at the start", 0.0, 0.0, 150.0),
)
