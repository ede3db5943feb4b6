"""The ports that a signal map can tie to a vehicle, in SI units and with our signs."""

from plant_fmu.block import Variable


def _table(*ports: Variable) -> dict[str, Variable]:
    return {port.name: port for port in ports}


MEASURES = _table(
    Variable("v", "m/s", "Vehicle speed"),
    Variable("soc", "1", "Battery state of charge", start=0.6),
    Variable("w_ice", "rad/s", "Engine speed"),
    Variable("w_ed", "rad/s", "Electric drive speed"),
    Variable("tau_ice", "N.m", "Engine torque"),
    Variable("p_ice", "W", "Engine power"),
    Variable("tau_ed", "N.m", "Electric drive torque, positive when motoring"),
    Variable("p_ed", "W", "Electric drive shaft power, positive when motoring"),
    Variable("p_bat", "W", "Battery terminal power, positive when discharging"),
    Variable("p_fr", "W", "Friction brake power, positive when braking"),
    Variable("fuel_rate", "kg/s", "Fuel flow"),
    Variable("fuel", "kg", "Fuel burnt so far"),
    Variable("p_fuel", "W", "Fuel power"),
    Variable("distance", "m", "Distance driven"),
    Variable("gear", "1", "Gear engaged", kind="integer"),
    Variable("engine_running", "1", "Whether the engine runs", kind="boolean"),
    Variable("p_demand", "W", "Power that the vehicle's own driver demands at the wheels"),
    Variable("f_demand", "N", "Force that the vehicle's own driver demands at the wheels"),
)
COMMANDS = _table(
    Variable("tau_ice_ref", "N.m", "Engine torque request"),
    Variable("p_ice_ref", "W", "Engine power request"),
    Variable("u_ice", "1", "Engine request, as a share of its limit at this speed"),
    Variable("tau_ed_ref", "N.m", "Electric drive torque request, positive when motoring"),
    Variable("p_ed_ref", "W", "Electric drive power request, positive when motoring"),
    Variable("u_ed", "1", "Electric drive request, as a share of its limit at this speed"),
    Variable("mode", "1", "Electric drive mode: 0 motoring, 1 generating", kind="integer"),
    Variable("f_fr_ref", "N", "Friction brake force request, positive when braking"),
    Variable("p_fr_ref", "W", "Friction brake power request, positive when braking"),
    Variable("u_fr", "1", "Brake pedal, as a share of the brakes' limit"),
    Variable("engine_on", "1", "Whether the engine is to run", kind="boolean"),
    Variable("grade", "rad", "Road grade, positive uphill"),
    Variable("v_ref", "m/s", "Speed for the vehicle's own driver to follow"),
    Variable("v_ref_1", "m/s", "Speed to follow, one sample ahead"),
    Variable("v_ref_2", "m/s", "Speed to follow, two samples ahead"),
)

ENGINE_COMMANDS = ("tau_ice_ref", "p_ice_ref", "u_ice")
DRIVE_COMMANDS = ("tau_ed_ref", "p_ed_ref", "u_ed")
BRAKE_COMMANDS = ("f_fr_ref", "p_fr_ref", "u_fr")
DEMANDS = ("p_demand", "f_demand")
