"""Records as oscilloscopes, loggers and LabVIEW write them."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsmm_gui import LsmmError, Measured, Record
from lsmm_gui.files.load import inspect_file
from lsmm_gui.files.signal import read_signal
from tests.files.reading import load, notes, refusal
from tests.files.test_damage import EDITS, edited

STEP, START, COUNT = 2e-6, -1e-5, 60
TIME = START + STEP * np.arange(COUNT)
DRIVE = np.round(np.sin(np.arange(COUNT) ** 2 / 50), 4)
ANSWER = np.round(np.convolve(DRIVE, 0.2 * 0.8 ** np.arange(COUNT))[:COUNT] + 0.5, 4)


def rows(pattern, part=slice(None)):
    samples = list(enumerate(zip(TIME, DRIVE, ANSWER, strict=True)))[part]
    return "".join(
        pattern.format(k=k, t=f"{t:.6e}", us=f"{t * 1e6:.1f}", u=u, y=y) + "\n" for k, (t, u, y) in samples
    )


def beside(settings, pattern):
    """Old Tektronix models write their settings to the left of the first samples."""
    lines = rows(pattern).splitlines()
    return "\n".join(
        line.replace("@", own) for line, own in zip(lines, settings + [",,"] * COUNT, strict=False)
    )


def labview(x_columns="One", clock="10:45:47.25", start=START, step=STEP, first=True):
    gap = "\t" if x_columns == "Multi" else ""
    top = (
        "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\n"
        f"Multi_Headings\tYes\nX_Columns\t{x_columns}\nTime_Pref\tAbsolute\nOperator\tx\nDate\t2016/08/23\n"
        "Time\t10:45:47.25\n***End_of_Header***\t\n"
    )
    each = {"Samples": COUNT, "Date": "2016/08/23", "Time": clock, "Y_Unit_Label": "V", "X_Dimension": "Time"}
    each |= {"X0": f"{start:.10E}", "Delta_X": f"{step:E}"}
    segment = "\t\nChannels\t2\t\t\n" + "".join(f"{key}\t{x}\t{gap}{x}\t\n" for key, x in each.items())
    second = "X_Value\t" if gap else ""
    return (
        top if first else ""
    ) + f"{segment}***End_of_Header***\t\t\t\nX_Value\tCH1\t{second}CH2\tComment\n"


TDS = ["Record Length,6.0e+01,", "Sample Interval,2.0e-06,", "Trigger Point,5.0,", ",,", ",,", "Source,CH#,"]
TDS += ["Vertical Units,V,", "Vertical Scale,1.0,", "Horizontal Units,s,", "Firmware Version,FV:v4.06,"]
FILES = {
    "Tektronix TDS": "\n".join(
        f"{a}{b}"
        for a, b in zip(
            beside(TDS, "@,{t},{u},,").replace("#", "1").split("\n"),
            beside(TDS, "@,{t},{y},").replace("#", "2").split("\n"),
            strict=True,
        )
    ),
    "Tektronix MSO": "Model,MSO58\nFirmware Version,2.0.3\n\n"
    "Waveform Type,ANALOG,ANALOG\nHorizontal Units,s,s\n"
    "Sample Interval,2e-06,2e-06\nRecord Length,60,60\nVertical Units,V,V\nLabel,,\n,,\nTIME,CH1,CH2\n"
    + rows("{t},{u},{y}"),
    "Tektronix side by side": "Model,MSO54\nChannel,CH1,,Channel,CH2\nVertical Units,V,,Vertical Units,V\n"
    "Sample Interval,2e-06,,Sample Interval,2e-06\n\nTIME,CH1,,TIME,CH2\n" + rows("{t},{u},,{t},{y}"),
    "Rigol DS1000Z": "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1.0e-05,2.0e-06\n"
    + rows("{k},{u},{y},"),
    "Rigol DS2000": "X,CH1,CH2,Start,Increment\n,Volt,Volt,-1.0e-05,2.0e-06\n" + rows("{k},{u},{y},"),
    "Rigol DS1000E": "X,CH1,CH2,\nSecond,Volt,Volt,\n" + rows("{t},{u},{y},"),
    "Rigol DHO": "CH1(V),CH2(V),t0 = -1e-05s, tInc = 2e-06,\n" + rows("{u},{y},,"),
    "Keysight": "x-axis,1,2\nsecond,Volt,Volt\n-1.4e-05,,\n-1.2e-05,,\n" + rows("{t},{u},{y}"),
    "Keysight Infiniium": "Revision:,0\nType:,interpolation\nPoints:,60,60\n"
    "XInc:,2E-06,2E-06\nXOrg:,-1E-05,-1E-05\n"
    "XUnits:,second,second\nChannel:,CH1,CH2\nYUnits:,Volt,Volt\nData:,\n" + rows("{t},{u},{y}"),
    "Siglent": "Record Length,Analog:60\nSample Interval,CH1:2.0E-06 CH2:2.0E-06\n"
    "Vertical Units,CH1:V CH2:V\n"
    "Horizontal Scale,1E-05\nSource,CH1,CH2\nSecond,Volt,Volt\n" + rows("{t},{u},{y}"),
    "LeCroy": "LECROYWR104,1234,Waveform\nSegments,1,SegmentSize,60\nSegment,TrigTime,TimeSinceSegment1\n"
    "#1,01-Jan-2020 12:00:00,0\nTime,CH1,CH2\n" + rows("{t},{u},{y}"),
    "Rohde & Schwarz": "in s,C1 in V,C2 in V\n" + rows("{t},{u},{y}"),
    "PicoScope": "Time,Channel A,Channel B\n(us),(V),(V)\n\n" + rows("{us},{u},{y}"),
    "Yokogawa": '"Model","DLM2000"\n"TraceName","CH1","CH2"\n"BlockSize",60,60\n"VUnit","V","V"\n'
    '"SampleRate",500000,500000\n"HResolution",2E-06,2E-06\n"HOffset",-1E-05,-1E-05\n"HUnit","s","s"\n\n'
    + rows(",{u},{y}"),
    "a rate in a comment": "# Sample rate: 500 kS/s\n# t0 = -10 us\nCH1 CH2\n" + rows("{u} {y}"),
    "a step with its unit": "Interval (µs);2,0\nStart (µs);-10\nNo.;CH1;CH2\n"
    + rows("{k};{u};{y}").replace(".", ","),
    "LabVIEW": labview() + rows("{t}\t{u}\t{y}"),
    "LabVIEW with comments": labview() + rows("{t}\t{u}\t{y}\tOK"),
    "LabVIEW with commas": (labview() + rows("{t}\t{u}\t{y}")).replace("\t", ","),
    "LabVIEW without times": labview("No") + rows("\t{u}\t{y}"),
    "LabVIEW with decimal commas": (labview("No") + rows("\t{u}\t{y}")).replace(".", ","),
    "LabVIEW with times for each": labview("Multi") + rows("{t}\t{u}\t{t}\t{y}"),
    "LabVIEW in segments": labview()
    + rows("{t}\t{u}\t{y}", slice(30))
    + labview(start=TIME[30], first=False)
    + rows("{t}\t{u}\t{y}", slice(30, None)),
    "LabVIEW in segments with starts": labview("No")
    + rows("\t{u}\t{y}", slice(30))
    + labview("No", start=TIME[30], first=False)
    + rows("\t{u}\t{y}", slice(30, None)),
    "LabVIEW in segments with clocks": labview("No")
    + rows("\t{u}\t{y}", slice(30))
    + labview("No", clock="10:45:47.25006", first=False)
    + rows("\t{u}\t{y}", slice(30, None)),
}


@pytest.fixture
def saved(tmp_path):
    def write(text):
        (tmp_path / "scope.csv").write_text(text, encoding="utf-8")
        return tmp_path / "scope.csv"

    return write


@pytest.mark.parametrize("kind", FILES)
def test_each_layout_gives_the_same_record(saved, kind):
    (run,) = load(saved(FILES[kind])).runs
    assert run.time == pytest.approx(TIME, abs=1e-11)
    assert np.c_[run.signal.values, run.outputs] == pytest.approx(np.c_[DRIVE, ANSWER])


@pytest.mark.parametrize(
    "kind", [x for x in FILES if x.startswith(("Tek", "Lab", "Sig", "Yoko", "Rigol DS", "Keysight I"))]
)
def test_names_and_units_come_from_the_header(saved, kind):
    labels = load(saved(FILES[kind])).labels
    assert (labels.inputs, labels.outputs, labels.output_units) == (("CH1",), ("CH2",), ("V",))


@pytest.mark.parametrize("kind", ["Rigol DS1000Z", "Tektronix side by side", "LabVIEW without times"])
def test_a_signal_takes_the_stated_times_and_no_counter(saved, kind):
    assert read_signal(saved(FILES[kind])).content == pytest.approx(np.c_[TIME, DRIVE, ANSWER])


def test_the_users_step_prevails_and_the_guess_at_the_input_is_noted(saved):
    record = load(saved(FILES["Rigol DS1000Z"]), sample_time=0.5)
    assert record.step == pytest.approx(0.5) and "Assumed" in notes(record)


def test_times_with_too_few_digits_follow_the_stated_step(saved):
    lines = (f"{4 + k * 1e-3:.2f},{u},{y}" for k, (u, y) in enumerate(zip(DRIVE, ANSWER, strict=True)))
    record = load(saved("Sample Interval,1e-3\nTIME,CH1,CH2\n" + "\n".join(lines)))
    assert (record.length, record.step) == (COUNT, pytest.approx(1e-3))


def test_a_header_for_each_sample_gives_the_times_of_its_clock(saved):
    parts = (
        labview("No", f"10:{k:02}:07.5", 0, 1, first=not k) + rows("\t{u}\t{y}", slice(k, k + 1))
        for k in range(COUNT)
    )
    assert load(saved("".join(parts))).runs[0].time == pytest.approx(60 * np.arange(COUNT))


def test_segments_with_a_pause_between_them_are_runs(saved):
    text = labview("No") + rows("\t{u}\t{y}") + labview("No", "10:46:00", first=False) + rows("\t{u}\t{y}")
    assert load(saved(text), "run2").runs[0].time == pytest.approx(TIME)


def test_channels_with_different_times_are_not_paired(saved):
    slower = labview("No").replace("2.000000E-06\t\n", "4.000000E-06\t\n") + rows("\t{u}\t{y}")
    for text in slower, labview("Multi") + rows("{t}\t{u}\t{k}\t{y}"):
        assert "'CH2 [V]' was sampled at other times" in refusal(saved(text))


def test_a_spectrum_is_no_record(saved):
    sweep = "Sample rate,48000\nFrequency (Hz),Gain (dB),Phase (deg)\n" + rows("{k}1,{u},{y}")
    assert type(load(saved(sweep))) is Measured
    spectrum = labview("No").replace("Dimension\tTime\tTime", "Dimension\tFrequency\tFrequency")
    assert refusal(saved(spectrum + rows("\t{u}\t{y}")))


@pytest.mark.parametrize(
    ("first", "kind"),
    [
        (np.arange(COUNT) / 10, Record),
        (np.geomspace(1, 1e3, COUNT), Measured),
        (np.arange(COUNT) * 5 + 10, Measured),
    ],
)
def test_where_the_numbers_leave_it_open_both_readings_are_offered(tmp_path, first, kind):
    np.savetxt(path := tmp_path / "bare.txt", np.c_[first, DRIVE, ANSWER])
    assert type(inspect_file(path).best.system) is kind
    assert "--record-inputs 2 --record-outputs 3" in refusal(path) and "--frequency-unit Hz" in refusal(path)


def test_without_times_the_step_is_asked_for(saved):
    path = saved("u,y\n" + rows("{u},{y}"))
    assert "--record-inputs 1 --record-outputs 2 --sample-time" in refusal(path)
    assert "no times" in refusal(path, record_inputs="1")
    assert load(path, sample_time=0.5).step == pytest.approx(0.5)


def test_a_square_wave_in_the_first_column_is_no_time_and_makes_no_runs(saved):
    record = inspect_file(saved("\n".join(f"{k // 10 % 2},{y}" for k, y in enumerate(ANSWER)))).best.system
    assert [len(run.time) for run in record.runs] == [COUNT]


@pytest.mark.parametrize(
    "text",
    [
        labview("No").replace("\tCH2", "") + rows("\t{y}"),
        "Source,CH1,\nSampling Period,2.0e-06,\nStart,-1e-5,\nTime,,\nWaveform Data,\n" + rows("{y},"),
    ],
    ids=["LabVIEW", "GW Instek"],
)
def test_a_single_channel_without_times(saved, text):
    assert read_signal(saved(text)).content == pytest.approx(np.c_[TIME, ANSWER])


def test_a_ramp_is_no_counter(saved):
    assert load(saved("t,Voltage,y\n" + rows("{t},{k},{y}"))).labels.inputs == ("Voltage",)


def test_many_channels_without_a_hint_are_listed(saved):
    assert "5: d" in refusal(saved("Time,a,b,c,d\n" + rows("{t},{u},{y},{u}1,{y}1")))


@pytest.mark.parametrize(
    ("heading", "pattern"),
    [
        (",Unnamed: 0,Time,u,T", "{k},{k}0,{t},{u},{y}"),
        ("Time,packet,u,T", "{t},{k},{u},{y}"),
        ("Time,Timestamp,u,T", "{t},17{k:02}.5,{u},{y}"),
        ("t_now,speed_fed,speed_com", "{t},{y},{u}"),
        ("time,V(in),I(Vin),V(x)", "{t},{u},{y}1,{y}"),
        ("time,I(Iin),V(in)", "{t},{u},{y}"),
        ("Time,Vin,Iin,Vout", "{t},{u},{y}1,{y}"),
    ],
)
def test_counters_clocks_and_what_a_source_delivers_are_no_signals(saved, heading, pattern):
    (run,) = load(saved(f"{heading}\n{rows(pattern)}")).runs
    assert np.c_[run.time, run.signal.values, run.outputs] == pytest.approx(np.c_[TIME, DRIVE, ANSWER])


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S+01:00",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%y %H:%M",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d-%b-%Y %H:%M:%S",
    ],
)
def test_dates_in_any_order_pass_midnight(saved, form):
    stamps = (datetime(2024, 3, 2, 11) + timedelta(minutes=20 * k) for k in range(COUNT))
    lines = (f"{stamp:{form}},{u},{y}" for stamp, u, y in zip(stamps, DRIVE, ANSWER, strict=True))
    assert load(saved("Timestamp,u,y\n" + "\n".join(lines))).runs[0].time == pytest.approx(
        1200 * np.arange(COUNT)
    )


@pytest.mark.parametrize(
    ("kind", "cell", "spoilt"),
    [("Rigol DHO", "\n0.0,", "\n#DIV/0!,"), ("LabVIEW without times", "\n\t0.02\t", "\n\t\t")],
)
def test_a_spoilt_row_does_not_shift_the_stated_times(saved, kind, cell, spoilt):
    assert "There is a gap at line" in refusal(saved(FILES[kind].replace(cell, spoilt, 1)))


def test_a_t3ster_record_is_refused_by_name(saved):
    path = saved("# *T3Ster* TIME RESPONSE RECORD 1:1\n# 1\n# 0\n# 2.4e-5\n# 5592\n" + rows("{k} {y}"))
    assert "T3Ster" in refusal(path) and "T3Ster" in refusal(path, record_outputs="2")
    assert load(path, time_unit="us", record_outputs="2").step == pytest.approx(1e-6)


@pytest.mark.parametrize("kind", ["Tektronix TDS", "Rigol DS1000Z", "LabVIEW in segments with clocks"])
@given(edits=EDITS, end=st.none() | st.integers(0, 10**5))
@pytest.mark.sweep(every=3)
def test_damaged_files_give_a_record_or_a_message(tmp_path_factory, kind, edits, end):
    data, path = edited(FILES[kind].encode(), edits, False), tmp_path_factory.getbasetemp() / "scope.csv"
    path.write_bytes(data if end is None else data[: end % len(data)])
    try:
        assert np.isfinite(load(path).values).all()
    except LsmmError as error:
        assert str(error).strip()
