import numpy as np
import pytest

from phev import InputError
from phev.foreign.signal_map import load_map
from phev.identify.reading import read_log

from ..foreign.garage import build_car

TIME = np.arange(41) * 0.5
PLAIN = {"time": TIME, "v": TIME, "soc": 0.6 - TIME / 1000, "tau_ice_ref": 10 * (TIME // 2)}


def test_units_in_headings_are_converted(write_log):
    columns = {"TIME [MS]": 1e3 * TIME, "V (km/h)": 3.6 * TIME, "soc [%]": 60 - TIME / 10, "grade [%]": 0 * TIME + 100}
    log = read_log(write_log(columns | {"W ed [rpm] [rpm]": 30 * TIME, "other [furlong]": TIME}), None)
    expected = {"v": TIME, "soc": PLAIN["soc"], "w_ed": np.pi * TIME}
    assert log.step == 0.5 and log.columns.keys() == {*expected, "grade"}
    for port, values in expected.items():
        assert log[port] == pytest.approx(values)
    assert log["grade"][1:] == pytest.approx(np.pi / 4)


def test_a_map_reads_the_vehicles_own_names_and_picks_its_ports_from_a_trace_of_ours(write_log, tmp_path):
    signal_map = load_map(build_car(tmp_path, "LoggedVan", {}))
    theirs = {"time": TIME, "vehSpd": 3.6 * TIME, "battSoc": 60 - TIME / 10, "engTrqReq": PLAIN["tau_ice_ref"]}
    for columns in (theirs, PLAIN | {"status": 0 * TIME, "p_ed": TIME}):
        log = read_log(write_log(columns), signal_map)
        assert log.columns.keys() == {"v", "soc", "tau_ice_ref"}
        for port in log.columns:
            assert log[port] == pytest.approx(PLAIN[port])


def test_a_fine_log_is_thinned_with_the_mean_of_each_command(write_log):
    time = np.arange(201) * 0.01
    log = read_log(write_log({"time": time, "v": time, "soc": 0 * time + 0.6, "p_ed_ref": np.arange(201) % 2}), None)
    assert log.step == pytest.approx(0.1)
    assert log["v"] == pytest.approx(np.linspace(0, 2, 21))
    assert log["p_ed_ref"][1:] == pytest.approx(0.5)


def test_a_gap_is_never_filled_in_but_a_slow_signal_is(write_log):
    kept = (TIME <= 5) | (TIME >= 15)
    slow = np.where(TIME % 1 == 0, PLAIN["soc"], np.nan)
    log = read_log(write_log({port: values[kept] for port, values in (PLAIN | {"soc": slow}).items()}), None)
    assert log["v"].tolist() == TIME[(TIME <= 5) | (TIME > 15)].tolist()
    assert log["v"][log.opens].tolist() == [0, 15.5]
    assert log["soc"] == pytest.approx(0.6 - log["v"] / 1000)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"soc": 100 * PLAIN["soc"]}, r'line 2, column "soc": this reads as 60 .* "soc \[%\]"'),
        ({"v": 7 * TIME}, r'column "v": this reads as 122.5 m/s. .* "v \[km/h\]"'),
        ({"w_ice [kg]": TIME}, r'"kg" is not a unit for it. Write "rad/s" or "rpm"'),
        ({"v [km/h]": TIME}, "columns 2 and 5 both give v"),
        ({"time": np.where(TIME == 3, 1, TIME)}, r'line 8, column "time": time goes back'),
        ({"time": 1e3 * TIME}, r'steps of 500 s.* "time \[ms\]"'),
        ({"soc": None}, r'no column is called "soc" .* among "time", "v"'),
    ],
)
def test_a_bad_log_gets_its_place_and_a_way_out(write_log, changes, message):
    columns = {name: values for name, values in (PLAIN | changes).items() if values is not None}
    with pytest.raises(InputError, match=message):
        read_log(write_log(columns), None)
