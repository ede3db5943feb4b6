"""FASTSim's 2016 Prius as an FMU. It follows the speed by itself, and takes its engine's power from outside."""

from fastsim_link import Fastsim
from pythonfmu import DefaultExperiment, Fmi2Causality, Fmi2Slave, Real

LONGEST_RUN = 7200.0
"""In s, for a host that gives no stop time. FASTSim allocates its arrays in advance."""
INPUTS = {
    "engineRequest": "Engine power request [kW]",
    "nextSpeed": "Speed to reach in this step [m/s]",
    "speedAfterNext": "Speed to reach in the step after it [m/s]",
    "grade": "Road grade, rise over run",
}
OUTPUTS = {
    "speed": "Vehicle speed [m/s]",
    "soc": "Battery state of charge",
    "wheelDemand": "Power demanded at the wheels for the coming step [kW]",
    "enginePower": "Engine power [kW]",
    "motorPower": "Motor shaft power [kW]",
    "engineRunning": "1 while the engine burns fuel",
    "fuelUsed": "Fuel burnt so far [kg]",
}


class Prius(Fmi2Slave):
    default_experiment = DefaultExperiment(start_time=0.0, step_size=1.0)

    def __init__(self, **kwargs: object) -> None:
        super().__init__(**kwargs)
        for causality, ports in ((Fmi2Causality.input, INPUTS), (Fmi2Causality.output, OUTPUTS)):
            for name, description in ports.items():
                setattr(self, name, 0.0)
                self.register_variable(Real(name, causality=causality, description=description))
        self.soc, self.duration = 0.6, LONGEST_RUN

    def setup_experiment(self, start_time: float, stop_time: float | None, tolerance: float | None) -> None:
        self.duration = stop_time - start_time if stop_time else LONGEST_RUN

    def exit_initialization_mode(self) -> None:
        self.fastsim = Fastsim()
        self.fastsim.call("start", self.duration, self.soc)

    def do_step(self, current_time: float, step_size: float) -> bool:
        speeds = [self.nextSpeed, self.speedAfterNext]
        for name, value in self.fastsim.call("step", self.engineRequest, speeds, self.grade).items():
            setattr(self, name, value)
        return True

    def terminate(self) -> None:
        self.fastsim.close()
