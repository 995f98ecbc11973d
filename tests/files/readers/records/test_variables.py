"""Records among the variables of a .mat file: vectors, structs, cells and objects."""

import shutil
import subprocess

import numpy as np
import pytest
from scipy.io import savemat
from scipy.io.matlab import MatlabObject

from lsmm_gui.files.load import inspect_file
from lsmm_gui.files.readers.records.variables import from_variables
from lsmm_gui.files.readers.variables.workspace import Instance, cell
from tests.files.reading import load, notes, refusal

T = np.arange(50.0)[:, None] / 4
U = np.sin(T**2)
Y = np.cos(T) + 2


def cells(*items):
    return cell(list(items), (1, len(items)))


def structs(*members):
    return np.array([tuple(x.values()) for x in members], [(name, object) for name in members[0]])


def iddata(**changes):
    fields = {
        "Domain": "Time",
        "OutputData": cells(Y),
        "OutputName": cells("level"),
        "OutputUnit": cells("m"),
        "InputData": cells(U),
        "InputName": cells("valve"),
        "InputUnit": cells("%"),
        "InterSample": cells("zoh"),
        "Ts": cells(0.25),
        "Tstart": cells(0.0),
        "SamplingInstants": cells(np.zeros((50, 0))),
        "TimeUnit": "seconds",
    }
    return MatlabObject(structs(fields | changes).reshape(1, 1), "iddata")


@pytest.fixture
def saved(tmp_path):
    def write(**variables):
        savemat(tmp_path / "run.mat", variables)
        return tmp_path / "run.mat"

    return write


def assert_is_the_run(run, time=T):
    assert np.c_[run.time, run.signal.values, run.outputs] == pytest.approx(np.c_[time, U, Y])


@pytest.mark.parametrize(
    "variables",
    [
        {"z": iddata()},
        {"u": U, "y": Y, "fs": 4},
        {"A": U, "B": Y, "Tinterval": 0.25, "Tstart": 0, "Length": 50},
        {"t_id": T, "u_id": U, "y_id": Y},
        {"out": {"time": T, "signals": structs({"values": U, "label": "u"}, {"values": Y, "label": "y"})}},
        {"u": {"time": T, "signals": {"values": U}}, "y": {"time": T, "signals": {"values": Y}}},
        {"fit": {"t": T, "u": U, "y": Y}, "check": {"t": T, "u": -U, "y": -Y}},
        {"t1": T, "t2": T[:30], "u1": U, "u2": U[:30], "y1": Y, "y2": Y[:30]},
    ],
)
def test_the_usual_ways_to_save_a_record(saved, variables):
    assert_is_the_run(*load(saved(**variables)).runs)


def test_iddata_keeps_its_names_times_and_kind_of_input(saved):
    data = iddata(TimeUnit="minutes", Tstart=cells(np.zeros((0, 0))), InterSample=cells("foh"))
    record = load(saved(first=data, second=iddata()))
    assert_is_the_run(record.runs[0], 60 * (T + 0.25))
    assert (record.labels.inputs, record.labels.output_units) == (("valve",), ("m",))
    assert record.runs[0].signal.interpolate and "also holds second" in notes(record)
    uneven = iddata(Ts=cells(np.zeros((0, 0))), SamplingInstants=cells(T + T**2 / 50))
    assert_is_the_run(*load(saved(z=uneven)).runs, T + T**2 / 50)
    assert "idfrd(etfe(z))" in refusal(saved(z=iddata(Domain="Frequency")))


@pytest.mark.parametrize(
    "variables",
    [
        {"z": iddata(OutputData=cells(-Y[:30], Y), InputData=cells(U[:30], U), Ts=cells(0.25, 0.25))},
        {"runs": structs({"t": T, "u": -U, "y": -Y}, {"t": T, "u": U, "y": Y})},
        {"t": cells(T, T), "u": cells(-U, U), "y": cells(-Y, Y)},
        {"u": cells(U[:30], U), "y": cells(Y[:30], Y), "Ts": 0.25},
    ],
)
def test_experiments_and_members_of_arrays_are_runs(saved, variables):
    assert_is_the_run(*load(saved(**variables), "run2").runs)


def test_octaves_iddata(tmp_path):
    if not shutil.which("octave"):
        pytest.skip("Octave is not installed")
    script = (
        "pkg load control; t = (0:49)'/4; z = iddata(cos(t) + 2, sin(t.^2), 0.25, 'inname', 'valve');"
        "save -v7 z.mat z; save -text z.txt z"
    )
    if subprocess.run(["octave", "-q", "--eval", script], cwd=tmp_path, capture_output=True).returncode:
        pytest.skip("Octave's control package is not installed")
    for name in "z.mat", "z.txt":
        assert_is_the_run(*(record := load(tmp_path / name)).runs)
        assert record.labels.inputs == ("valve",)


def test_tables_timetables_and_time_series():
    columns = {"data": cells(U, Y), "varNames": cells("u", "y"), "numRows": np.array([[50.0]])}
    rate = {"origin": Instance("duration", {"millis": np.zeros((1, 1))}), "sampleRate": np.array([[4.0]])}
    spacing = {"Start_": np.zeros((1, 1)), "Increment_": np.array([[0.25]]), "Length": np.array([[50]])}
    for variables in (
        {"x": Instance("table", {"data": cells(T, U, Y), "varnames": cells("t", "u", "y")})},
        {
            "x": Instance(
                "timetable", {"any": columns | {"rowTimes": Instance("duration", {"millis": 1e3 * T})}}
            )
        },
        {"x": Instance("timetable", {"any": columns | {"rowTimes": rate}})},
        {
            "u": Instance("timeseries", {"Data_": U, "Time_": T}),
            "y": Instance("timeseries", {"Data_": Y.reshape(1, 1, -1), "TimeInfo": Instance("", spacing)}),
        },
    ):
        ((series,),) = from_variables(variables).values()
        assert series.values == pytest.approx(np.c_[T, U, Y]) and series.named_time == 0


def test_unnamed_times_get_a_proposal_that_opens_them(saved):
    channels = structs(
        *({"Name": f'"Model Root"/"{n}"/"Out1"', "Data": x.T} for n, x in [("Duty", U), ("Speed", Y)])
    )
    for variables in (
        {"log": np.c_[T, U, Y]},
        {"cap": {"X": {"Data": T.T}, "Y": channels, "SamplingPeriod": 0.05}},
    ):
        path = saved(**variables)
        assert refusal(path).endswith("--record-inputs 2 --record-outputs 3")
        assert_is_the_run(*(record := load(path, record_inputs="2", record_outputs="3")).runs)
    assert record.labels.outputs == ("Speed",)
    assert_is_the_run(*load(path, record_inputs="cap.Y(1).Data").runs)
    assert refusal(saved(u=U, speed=Y.T)).endswith("--record-inputs 1 --record-outputs 2 --sample-time 1")


def test_matrices_with_other_names_are_no_record(saved):
    contents = inspect_file(saved(F=-np.eye(50), G=U, H=Y.T))
    assert not contents.candidates and "--matrices" in contents.problem


def test_a_modelica_result_is_refused_by_name(saved):
    path = saved(Aclass="Atrajectory", dataInfo=np.ones((4, 3)), data_2=np.c_[T, U, Y].T)
    assert "Dymola" in refusal(path) and "CSV" in refusal(path)
