import csv
import json

import numpy as np
import pytest

import phev
from phev.runs import result as result_module
from phev.runs.result import FILES, write_trace

RAMP = phev.Cycle(name="ramp", time=[0, 10, 20], speed=[0, 8, 8])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_files_hold_the_result(driver, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = phev.run(RAMP, supervisor=driver())
    assert not contents(tmp_path)
    result.save("a/b")
    assert contents(tmp_path / "a/b").keys() == set(FILES)
    assert json.loads((tmp_path / "a/b/summary.json").read_text()) == result.summary
    table = np.genfromtxt("a/b/trace.csv", delimiter=",", names=True)
    assert table.dtype.names == tuple(result.trace)
    for name, values in result.trace.items():
        assert table[name] == pytest.approx(values, rel=1e-9)


def test_a_failed_run_keeps_its_trace_and_spoils_no_earlier_result(driver, tmp_path):
    phev.run(RAMP, supervisor=driver(), out=tmp_path)
    earlier = contents(tmp_path)
    with pytest.raises(phev.RunError, match=r"driver\.fmu gave u_ed = nan .* t = 5 s") as failure:
        phev.run(RAMP, supervisor=driver(), settings={"nan_at": 5, "step": 1}, out=tmp_path)
    assert "trace.partial.csv" in failure.value.__notes__[0]
    assert list(np.genfromtxt(tmp_path / "trace.partial.csv", delimiter=",", names=True)["time"]) == [0, 1, 2, 3, 4, 5]
    assert {name: contents(tmp_path)[name] for name in FILES} == earlier
    phev.run(RAMP, supervisor=driver(), out=tmp_path)
    assert contents(tmp_path).keys() == set(FILES)


def test_a_full_disk_spoils_no_earlier_result(driver, tmp_path, monkeypatch):
    result = phev.run(RAMP, supervisor=driver(), out=tmp_path)
    earlier = contents(tmp_path)

    def half_written(path, trace):
        path.write_text("time,")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(result_module, "write_trace", half_written)
    with pytest.raises(phev.RunError, match="No space left"):
        result.save(tmp_path)
    assert contents(tmp_path) == earlier


def test_names_stay_text_in_the_trace(tmp_path):
    write_trace(tmp_path / "trace.csv", {"time": np.zeros(1), 'y[1,"2"]': np.ones(1), "=1+1": -np.zeros(1)})
    with (tmp_path / "trace.csv").open() as file:
        assert list(csv.reader(file)) == [["time", 'y[1,"2"]', "'=1+1"], ["0", "1", "0"]]


def test_an_interruption_while_saving_keeps_the_trace(driver, tmp_path, monkeypatch):
    def interrupted(result, folder):
        raise KeyboardInterrupt

    monkeypatch.setattr(phev.Result, "save", interrupted)
    with pytest.raises(KeyboardInterrupt):
        phev.run(RAMP, supervisor=driver(), out=tmp_path)
    assert np.genfromtxt(tmp_path / "trace.partial.csv", delimiter=",", names=True)["time"][-1] == 20
