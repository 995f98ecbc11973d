"""Records and signals from tables, variables and SPICE transients."""

import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import lsmm_gui
from lsmm_gui import LsmmError, Measured, Record
from lsmm_gui.files.load import inspect_file
from lsmm_gui.files.signal import read_signal
from tests.files.reading import load, notes, refusal
from tests.files.test_damage import EDITS, edited

TIME = np.arange(40) * 0.25
INPUT = 2.0 * (TIME >= 1)
OUTPUT = 20 + 3 * -np.expm1(-np.maximum(TIME - 1, 0))
RISE = -np.expm1(-TIME)


@pytest.fixture
def table(tmp_path):
    def write(heading, *columns, name="record.csv"):
        np.savetxt(tmp_path / name, np.column_stack(columns), "%.12g", ",", header=heading, comments="")
        return tmp_path / name

    return write


def assert_is_the_record(record, precision=1e-9):
    (run,) = record.runs
    found = np.column_stack([run.time, run.signal.values, run.outputs])
    assert found == pytest.approx(np.column_stack([TIME, INPUT, OUTPUT]), rel=precision)


def ltspice(flags="real forward", is_text=False):
    header = (
        f"Title: x\nPlotname: Transient Analysis\nFlags: {flags}\nNo. Variables: 3\nNo. Points: "
        "40\nVariables:\n"
        "\t0\ttime\ttime\n\t1\tV(in)\tvoltage\n\t2\tV(out)\tvoltage\n"
    )
    if is_text:
        points = (
            f"{k}\t{t:e}\n\t{u:e}\n\t{y:e}\n"
            for k, (t, u, y) in enumerate(zip(TIME, INPUT, OUTPUT, strict=True))
        )
        return (header + "Values:\n" + "".join(points)).encode()
    rows = np.rec.fromarrays([TIME * np.resize([1, -1], 40), INPUT, OUTPUT], formats="<f8,<f4,<f4")
    body = b"".join(rows[name].tobytes() for name in rows.dtype.names) if "Fast" in flags else rows.tobytes()
    return (header + "Binary:\n").encode("utf-16-le") + body


@pytest.mark.parametrize(
    ("heading", "scale"),
    [
        ("Time (s),Power (W),Temperature (°C)", 1),
        ("time_ms,u,y", 1e3),
        ("t / µs,CH1,CH2", 1e6),
        ("Zeit,Heizung,T\nmin,W,°C", 1 / 60),
        ("time,V(in),V(out)", 1),
    ],
)
def test_the_headings_tell_the_columns_and_the_unit(table, heading, scale):
    assert_is_the_record(load(table(heading, TIME * scale, INPUT, OUTPUT)))


def test_columns_are_chosen_by_number_or_name_and_keep_their_labels(table):
    path = table("n,Level (m),Time (s),Valve (%)", np.arange(40), OUTPUT, TIME, INPUT)
    for options in {}, {"record_inputs": "4", "record_outputs": "2"}, {"record_inputs": "valve"}:
        assert_is_the_record(record := load(path, **options))
        assert (record.labels.inputs, record.labels.output_units) == (("Valve",), ("m",))
    assert "There is no column 5" in refusal(path, record_inputs="5")
    assert "given twice" in refusal(path, record_inputs="3")


def test_without_headings_the_user_is_asked(table):
    path = table("", TIME, INPUT, OUTPUT)
    assert "--record-inputs 2 --record-outputs 3" in refusal(path)
    assert_is_the_record(load(path, record_inputs="2", record_outputs="3"))
    assert_is_the_record(load(table("", INPUT, OUTPUT), record_inputs="1", sample_time=0.25))


def test_clock_stamps_pass_midnight(tmp_path):
    stamps = (f"{(23 + (k + 55) // 60) % 24:02}:{(k + 55) % 60:02}:00" for k in range(40))
    rows = (f"{stamp};{u};{y}" for stamp, u, y in zip(stamps, INPUT, OUTPUT, strict=True))
    (tmp_path / "log.csv").write_text("\n".join(["Time;Heater;Temperature", *rows]))
    assert load(tmp_path / "log.csv").runs[0].time.tolist() == list(range(0, 2400, 60))


def test_units_in_the_cells_and_dates(tmp_path):
    rows = (f"{1e3 * t:g} ms,{u} W,{y} K" for t, u, y in zip(TIME, INPUT, OUTPUT, strict=True))
    (path := tmp_path / "typed.csv").write_text("\n".join(["Time (ms),Power,Temperature", *rows]))
    assert_is_the_record(load(path))
    path.write_text(
        "\n".join(["Timestamp,T", *(f"2024-02-{26 + k} 12:00:00.5,{y}" for k, y in enumerate(RISE[:4]))])
    )
    assert np.diff(load(path).runs[0].time).tolist() == [86400] * 3


@pytest.mark.parametrize("row", [0, 7])
def test_a_row_without_its_time_is_not_passed_over(tmp_path, row):
    rows = (f"{'n/a' if k == row else TIME[k]},{RISE[k]}" for k in range(40))
    (tmp_path / "step.csv").write_text("\n".join(["Time (s),y", *rows]))
    assert f"gap at line {row + 2}" in refusal(tmp_path / "step.csv")


def test_times_and_frequencies_are_never_mistaken(table):
    sweep = table("Frequency (Hz),Gain (dB),Phase (deg)", TIME + 1, INPUT, OUTPUT, name="sweep.csv")
    assert type(load(sweep)) is Measured
    assert "holds frequencies" in refusal(sweep, record_outputs="2")
    with pytest.raises(LsmmError, match="holds frequencies"):
        read_signal(sweep)
    timed = table("Time (s),Amplitude,Angle (deg)", TIME, INPUT, OUTPUT)
    assert isinstance(load(timed, frequency_unit="Hz"), Record)
    assert "holds times" in refusal(timed, columns="1,2,3")
    logged = table("time/s,freq/Hz,Re(Z)/Ohm,Im(Z)/Ohm", TIME, TIME + 1, INPUT, OUTPUT)
    assert type(load(logged)) is Measured


def test_span_offset_and_scale(table):
    record = load(table("t,y", TIME, 5 + RISE), record_span="500m,", record_offset=5, record_scale=-2)
    assert record.runs[0].outputs[:, 0] == pytest.approx(-2 * RISE[2:]) and not record.has_offsets
    assert "run from 0 to 9.75 s" in refusal(table("t,y", TIME, RISE), record_span="20,30")
    with pytest.raises(LsmmError, match="the earlier first"):
        load(table("t,y", TIME, RISE), record_span="3,1")


@pytest.mark.parametrize(
    ("time", "curve", "height", "has_offsets", "said"),
    [
        (TIME, RISE, 1, False, ""),
        (TIME, -RISE, 1, False, ""),
        (TIME[1:], RISE[1:], 1, False, ""),
        (TIME[1:], 20 + 50 * RISE[1:], 1, True, "offset"),
        (TIME, 80 - 55 * RISE, -1, True, "cooling"),
        (TIME + 1000, RISE, 1, False, "first time, 1000 s"),
    ],
)
def test_what_a_step_response_leaves_unsaid_is_noted(table, time, curve, height, has_offsets, said):
    record = load(table("Time (s),y", time, curve))
    assert (record.runs[0].signal.values.item(), record.has_offsets) == (height, has_offsets)
    assert record.runs[0].time[-1] == 9.75 and (said in notes(record) if said else not record.notes)


def test_one_file_for_each_input(table):
    table("Time (s),T1,T2", TIME[::2], 3 * RISE[::2], 4 * RISE[::2], name="second.csv")
    record = load(table("Time (s),T1,T2", TIME, RISE, 2 * RISE), record_more="second.csv")
    assert record.values[0].real == pytest.approx(np.array([[1, 3], [2, 4]]), rel=0.05)
    assert "number of outputs" in refusal(table("Time (s),T1", TIME, RISE), record_more="second.csv")
    assert "cannot be opened" in refusal(table("Time (s),T1", TIME, RISE), record_more="third.csv")


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ((np.r_[TIME[:9], 1, TIME[10:]], INPUT, OUTPUT), "runs backwards at line 11"),
        ((TIME + 5 * (TIME > 5), INPUT, OUTPUT), "gap in the times before line 23"),
        ((TIME, np.where(TIME == 2, np.nan, INPUT), OUTPUT), "gap at line 10"),
        ((TIME, 1 + 0 * INPUT, OUTPUT), "input u never changes"),
        ((TIME[3:6], INPUT[3:6], OUTPUT[3:6]), "at least 4"),
    ],
)
def test_faults_are_named_with_their_line(table, columns, words):
    assert words in refusal(table("t,u,y", *columns))


@pytest.mark.parametrize("mark", [np.nan, np.inf, 9.9e37])
def test_a_missing_output_is_skipped_and_its_input_kept(table, mark):
    record = load(table("t,u,y", TIME, INPUT, np.where(TIME == 1, mark, OUTPUT)))
    assert record.runs[0].time.tolist() == np.delete(TIME, 4).tolist()
    assert record.runs[0].signal.time.tolist() == TIME.tolist()
    assert "1 sample was skipped, where y is missing: line 6." in record.notes
    assert load(table("t,y", TIME, np.where(TIME == 1, mark, RISE))).length == 39


def test_ltspice_counts_from_its_offset(tmp_path):
    header, late = (x.encode("utf-16-le") for x in ("Variables:\n\t", "Offset: 1.5e+01\nVariables:\n\t"))
    (tmp_path / "run.raw").write_bytes(ltspice().replace(header, late))
    assert load(tmp_path / "run.raw").runs[0].time == pytest.approx(15 + TIME)


def test_a_load_is_not_taken_for_a_response(table):
    assert "--signal" in refusal(table("Time (s),Power (W)", TIME, INPUT))


@pytest.mark.long
def test_too_many_columns_are_refused(table):
    assert "limit of 2,000" in refusal(table("t," + ",".join(["y"] * 2001), TIME[:5], np.ones((5, 2001))))


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"t": TIME, "u": INPUT, "y": OUTPUT[:, None], "gain": 3}, {}),
        ({"log": {"time": TIME, "valve": INPUT, "level": OUTPUT}}, {}),
        ({"u": INPUT, "y": OUTPUT, "Ts": 0.25}, {}),
        ({"data": np.column_stack([TIME, OUTPUT, INPUT])}, {"record_inputs": "3"}),
    ],
)
def test_named_variables(tmp_path, variables, options):
    savemat(tmp_path / "run.mat", variables)
    assert_is_the_record(load(tmp_path / "run.mat", **options))


def test_a_model_beside_its_simulation_is_still_the_model(tmp_path):
    savemat(
        tmp_path / "both.mat", {"A": -np.eye(2), "B": np.ones((2, 1)), "C": np.ones(2), "t": TIME, "y": RISE}
    )
    assert load(tmp_path / "both.mat").states == 2
    assert load(tmp_path / "both.mat", record_outputs="y").is_step


@pytest.mark.parametrize(
    "content", [ltspice(), ltspice("real FastAccess"), ltspice(is_text=True)], ids=["binary", "fast", "text"]
)
def test_ltspice_transients(tmp_path, content):
    (tmp_path / "run.raw").write_bytes(content)
    assert_is_the_record(record := load(tmp_path / "run.raw"), 1e-6)
    assert record.runs[0].signal.interpolate
    assert read_signal(tmp_path / "run.raw").content.shape == (40, 3)


def test_a_transient_from_ngspice_gives_its_circuit_back(tmp_path):
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    circuit = "rc\nV1 in 0 PULSE(0 1 1m 1u 1u 4m 9m)\nR1 in out 1k\nC1 out 0 1u\n.tran 50u 20m\n.end\n"
    (tmp_path / "rc.cir").write_text(circuit)
    subprocess.run(
        ["ngspice", "-n", "-b", "-r", "rc.raw", "rc.cir"], cwd=tmp_path, capture_output=True, check=True
    )
    assert lsmm_gui.reduce(tmp_path / "rc.raw", order=1).poles == pytest.approx([-1000], rel=1e-3)


def test_stepped_runs_are_offered_one_by_one(table):
    path = table("time,V(out)", np.tile(TIME, 2), np.r_[RISE, 2 * RISE])
    assert [found.name for found in inspect_file(path).usable] == ["run1", "run2"]
    assert load(path, "run2").runs[0].outputs[:, 0] == pytest.approx(2 * RISE)


@pytest.mark.parametrize("kind", ["signals.csv", "step.csv", "binary.raw", "text.raw"])
@given(edits=EDITS, end=st.none() | st.integers(0, 10**5))
@pytest.mark.sweep(every=4)
def test_damaged_files_give_a_record_or_a_message(tmp_path_factory, kind, edits, end):
    rows = zip(TIME, INPUT, OUTPUT, strict=True)
    lines = [f"{t},{y:.4f}" if kind == "step.csv" else f"{t},{y:.4f},{u}" for t, u, y in rows]
    data = "\n".join(["Time (s),y" + ",u" * (kind != "step.csv"), *lines]).encode()
    data = edited(ltspice(is_text=kind == "text.raw") if "raw" in kind else data, edits, kind == "binary.raw")
    path = tmp_path_factory.getbasetemp() / kind
    path.write_bytes(data if end is None else data[: end % len(data)])
    for read in (lambda: load(path).values), (lambda: read_signal(path).content):
        try:
            numbers = read()
        except LsmmError as error:
            assert str(error).strip()
        else:
            assert np.isfinite(numbers).all()
