import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsmm_gui.files.load import inspect_file, load_model
from tests.files.reading import load, notes, refusal

HZ = np.array([10.5, 200.25, 1234.5, 40000.0, 2.5e6])
H = 2 / (1 + 1j * HZ / 1000) ** 1.5
PARTS = {
    "hz": HZ,
    "khz": HZ / 1e3,
    "w": 2 * np.pi * HZ,
    "n": np.arange(1, 6),
    "h": H,
    "re": H.real,
    "im": H.imag,
    "abs": abs(H),
    "db": 20 * np.log10(abs(H)),
    "deg": np.angle(H, deg=True),
    "rad": np.angle(H),
}
PARTS |= {"-im": -PARTS["im"], "-deg": -PARTS["deg"], "log": np.log10(HZ)}
PARTS |= {"rpm": 60 * HZ, "lg": PARTS["db"] / 20, "-db": -PARTS["db"]}
BODE = "Frequency (Hz),Gain (dB),Phase (°)\n"


def rows(form):
    return "".join(form.format(**{name: x[at] for name, x in PARTS.items()}) + "\n" for at in range(len(HZ)))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("traces") / "sweep.csv"

    def write(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return write


def check(model, scale=1):
    assert model.omega == pytest.approx(2 * np.pi * HZ, rel=1e-12)
    assert model.values.ravel() == pytest.approx(scale * H, rel=1e-12)


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("Frequency (kHz);Magnitude (linear);Phase (rad)", "{khz};{abs};{rad}"),
        ("omega,Re,Im", "{w},{re},{im}"),
        ("phase_deg,mag_dB,freq_rad_s", "{deg},{db},{w}"),
        ("FreqHz,GainDb,PhaseDeg", "{hz},{db},{deg}"),
        ("f [MHz],|H|,arg(H) [deg]", "{hz}e-6,{abs},{deg}"),
        ("Frequenz [Hz];Betrag [dB];Winkel [Grad]", "{hz};{db};{deg};"),
        ("#, Frequency (Hz), Amplitude (Vpp), Gain (dB), Phase (°)", "{n}, {hz}, 2.0, {db}, {deg}"),
        ("% Frequency (Hz), Math Magnitude (dB), Math Phase (deg)", "{hz} {db} {deg}"),
        ("* Freq(Hz) SPL(dB) Phase(degrees)", "{hz} {db} {deg}"),
        ("# Frequency (Hz) Gain (dB) Phase (deg)", "  {hz}   {db}  {deg}"),
        ("Frequency,Gain,Phase\nkHz,dB,deg", "{khz},{db},{deg}"),
        ("Frequency,Gain,Phase", "{khz} kHz,{db} dB,{deg}°"),
        ('"Time","Frequency, Hz","Gain, dB","Phase, deg"', '"12:00:0{n}","{hz:,}","{db}","{deg}"'),
        (
            "Frequency (Hz);T1: Real;T1: Imaginary;T1: Magnitude (dB);T2: Phase (°)",
            "{hz};{re};{im};{db};{deg}",
        ),
        (
            "Start Frequency,10Hz\nRange,-86dB,-46dB\nPoints,5\nFrequency(Hz),CH3(dB),CH3(Deg)",
            "{hz},{db},{deg}",
        ),
        ("Freq.\tV(out)\nStep Information: R=1K  (Step: 3/3)", "{hz}\t({db:.15e}dB,{deg:.15e}°)"),
        ("Freq.\tV(out)", "{hz}\t{re:.15e},{im:.15e}"),
        ("f (Hz),H", "{hz},{h}"),
        ("Freq.,V(a,b)", "{hz},({db}dB,{deg})"),
        ("Angular frequency,Re,Im", "{w},{re},{im}\n# 1,2,3"),
        ("f (Hz),Re,Im", "{khz}k,{re},{im}"),
        ("freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\t|Z|/Ohm\t-Phase(Z)/deg", "{hz}\t{re}\t{-im}\t{abs}\t{-deg}"),
        ("Frequency (Hz);Z' (Ω);-Z'' (Ω)", "{hz};{re};{-im}"),
        ("Pt,Freq,Zmod,Zphz\n#,Hz,ohm,°", "{n},{hz},{abs},{deg}"),
        ("Frequency (mHz),|Z| (Ω),θ (deg)", "{hz}e3,{abs},{deg}"),
        ("freq[Hz];re:Trc1_S21;im:Trc1_S21;", "{hz};{re};{im};"),
        ("Frequency Log(Hz), Gain (dB), Phase (deg)", "{log}, {db}, {deg}"),
        ("Speed frequency (rpm),Gain (%),Phase (mrad)", "{rpm},{abs:.20f}e2,{rad}e3"),
        ("omega (krad/s),log |Z|,Phase (deg)", "{w}e-3,{lg},{deg}"),
        ("Frequency (Hz),Resistance (Ohm),Reactance (mOhm)", "{hz},{re},{im:.20f}e3"),
        ("Frequency (Hz),Impedance (Ohm),Negative phase (deg)", "{hz},{abs},{-deg}"),
        ("Frequency (Hz),vdb(out),vp(out) (rad)", "{hz},{db},{rad}"),
        ("Частота (Гц);Амплитуда (дБ);Фаза (град)", "{hz};{db};{deg}"),
    ],
)
def test_layouts_that_say_everything(saved, heading, form):
    path = saved(f"{heading}\n{rows(form)}END\n")
    check(load(path))
    assert not inspect_file(path).ask


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    title=st.sampled_from(["", "Messung 3 vom 01.02.2024\n\n", "Points,5\n", "sep=;\n", "5\n"]),
    backwards=st.booleans(),
)
def test_every_ordinary_form_gives_the_same(saved, encoding, newline, marks, title, backwards):
    lines = rows("{hz},{db},{deg}").splitlines(keepends=True)[:: -1 if backwards else 1]
    table = "".join([BODE, *lines]).translate(str.maketrans(",.", marks))
    check(load(saved((title + table).replace("\n", newline), encoding)))


def test_missing_units_are_assumed_aloud_and_can_be_corrected(saved):
    path = saved("freq,mag,phase\n" + rows("{w},{db},{deg}"))
    assert inspect_file(path).ask
    assert all(flag in notes(load(path)) for flag in ("--frequency-unit", "--value-form", "--angle-unit"))
    check(load(path, frequency_unit="rad/s"))


def test_no_headings_is_a_question_with_a_best_guess(saved):
    path = saved(rows("{hz},{db},{deg}"))
    assert "--frequency-unit Hz --value-form db --angle-unit degrees" in refusal(path)
    guess = inspect_file(path).best
    check(guess.system)
    check(load_model(path, options=guess.options))


def test_columns_can_be_chosen(saved):
    path = saved("a,b,c,d\n" + rows("{im},{n},{re},{khz}"))
    assert inspect_file(path).columns == ("a", "b", "c", "d")
    check(load(path, columns="4,3,1", frequency_unit="kHz", value_form="real-imaginary"))
    assert "no column 9" in refusal(path, columns="1,2,9")


def test_a_reference_channel_is_not_the_response(saved):
    heading = "Frequency (Hz),Channel 1 Magnitude (dB),Channel 2 Magnitude (dB),Channel 2 Phase (*)\n"
    model = load(saved(heading + rows("{hz},0.01,{db},{deg}")))
    check(model)
    assert "Channel 1" in notes(model)


def test_several_traces_are_paired_by_name(saved):
    path = saved("f (Hz),CH1 (dB),CH2 (dB),CH1 (deg),CH2 (deg)\n" + rows("{hz},{db},0,{deg},0"))
    assert "ch2: 5 samples" in refusal(path)
    for candidate in inspect_file(path).candidates:
        again = load_model(path, candidate.name, candidate.options)
        assert np.array_equal(again.values, candidate.system.values)
    check(load(path, "ch1"))


def test_stepped_runs(saved):
    runs = [f"Step Information: R={k}\n" + rows(f"{{hz}}\t{{re:.15f}}e{k},{{im:.15f}}e{k}") for k in range(3)]
    path = saved("Freq.\tV(out)\n" + "".join(runs))
    assert "run3: 5 samples, 1 in, 1 out (Step Information: R=2)" in refusal(path)
    check(load(path, "run3"), 100)


def test_a_repeated_frequency_is_averaged_aloud(saved):
    model = load(saved("f (Hz),re,im\n1,1,0\n2,1,0\n2,3,0\n3,1,0"))
    assert model.values.ravel().tolist() == [1, 2, 1]
    assert "averaged" in notes(model)


@pytest.mark.parametrize("bad", ["7,-3", "7,,5", "7,NaN,5", "7,overload,5", "x,-3,5", "7,a,b"])
@pytest.mark.parametrize("at", [0, 2, 5])
def test_no_row_is_dropped_silently(saved, bad, at):
    lines = rows("{hz},{db},{deg}").splitlines()
    lines.insert(at, bad)
    assert f"Line {at + 2} " in refusal(saved(BODE + "\n".join(lines)))


@pytest.mark.parametrize("heading", ["Frequency (Hz),Gain (dB),Coherence", "f (Hz),CH1 (dB),CH2 (dB)"])
def test_other_tables_are_no_response(saved, heading):
    assert "No frequency response" in refusal(saved(heading + "\n" + rows("{hz},{db},{deg}")))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("mark", ["\t", ",", " "])
def test_of_two_tables_the_one_with_a_response_is_taken(saved, order, mark):
    log = "OCV,TABLE\nPt,T,Vf,Vm\n#,s,V,V\n" + "".join(f"{k},{k / 4},-0.3,-0.4\n" for k in range(30))
    sweep = "Z,TABLE\nPt,Freq,Zreal,Zimag\n#,Hz,ohm,ohm\n" + rows("{n},{hz},{re},{im}")
    model = load(saved("".join([log, sweep][::order]).replace(",", mark)))
    check(model)
    assert (model.labels.outputs, model.labels.output_units, model.labels.hertz) == (("Z",), ("Ω",), True)
    assert "Of several tables" in notes(model)


def test_tables_keep_their_own_headings(saved):
    path = saved(BODE + rows("{hz},{db},{deg}") + "\nIm,Re,omega\n" + rows("{im},{re},{w}"))
    check(load(path, "table1"))
    check(load(path, "table2"))
    assert not load(path, "table2").labels.hertz


def test_headings_repeated_on_each_page_do_not_split_a_sweep(saved):
    check(load(saved("".join(BODE + line for line in rows("{hz},{db},{deg}").splitlines(keepends=True)))))


def test_headings_in_one_quoted_cell(saved):
    heading = """0,2,0,1\n5\n"  Freq (Hz)    Ampl   Time(Sec)   Z'(a)    Z''(b)    Err"\n"""
    check(load(saved(heading + rows("{hz},0,{n},{re},{im},0"))))


@pytest.mark.parametrize("heading", ["", '"f","re","im"\n', "Frequency index,Frequency (Hz),Re,Im\n"])
def test_the_number_of_a_point_is_no_frequency(saved, heading):
    lines = "".join(f"{k},{10 * k + 5},1,-1\n" for k in range(8))
    assert inspect_file(saved(heading + lines)).best.system.omega[0] == pytest.approx(10 * np.pi)


def test_frequencies_that_count_from_zero_are_doubted(saved):
    path = saved("f (Hz),re,im\n" + "".join(f"{k},1,0\n" for k in range(8)))
    assert inspect_file(path).ask
    assert "count up" in notes(load(path))


@pytest.mark.parametrize(("count", "order"), [(1, -1), (3, -1), (3, 1)])
def test_rows_logged_at_frequency_zero_are_no_samples(saved, count, order):
    lines = rows("{hz},{re},{im}").splitlines(keepends=True)[::order]
    model = load(saved("".join(["f (Hz),re,im\n", *["0,0,0\n"] * count, *lines, *["0,0,0\n"] * count])))
    check(model)
    assert "frequency 0" in notes(model)


@pytest.mark.parametrize("order", [1, -1])
def test_a_true_sample_at_zero_stays(saved, order):
    lines = ["0,0,0\n", *rows("{hz},{re},{im}").splitlines(keepends=True)][::order]
    assert load(saved("f (Hz),re,im\n" + "".join(lines))).samples == 6


@pytest.mark.parametrize("first", [True, False])
def test_sweeps_of_different_lengths_side_by_side(saved, first):
    long = rows("{hz},{re},{im}").splitlines()
    short = [*long[:3], ",,", ",,"]
    lines = map(",".join, zip(*([long, short] if first else [short, long]), strict=True))
    path = saved("f (Hz),P re,P im,f (Hz),Q re,Q im\n" + "\n".join(lines))
    check(load(path, "p" if first else "q"))
    assert load(path, "q" if first else "p").samples == 3


def test_the_name_and_unit_of_a_trace(saved):
    labels = load(saved("f (Hz),Tip Magnitude [m/N],Tip Phase [deg]\n" + rows("{hz},{abs},{deg}"))).labels
    assert (labels.outputs, labels.output_units) == (("Tip",), ("m/N",))


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("f (Hz),Attenuation (dB),Phase (deg)", "{hz},{-db},{deg}"),
        ("f (Hz),Gain (dB),Phase lag (deg)", "{hz},{db},{-deg}"),
        ("f (Hz),Z' (Ω),Z'' (Ω),-Phase (deg)", "{hz},{re},{-im},{-deg}"),
    ],
)
def test_a_sign_that_is_only_implied_is_turned_aloud(saved, heading, form):
    path = saved(f"{heading}\n{rows(form)}")
    check(load(path))
    assert inspect_file(path).ask


def test_a_sweep_may_run_across(saved):
    titles = zip(BODE.strip().split(","), ("hz", "db", "deg"), strict=True)
    check(load(saved("\n".join(",".join([title, *map(str, PARTS[key])]) for title, key in titles))))


def test_the_two_curves_of_a_bode_plot_are_joined(saved):
    check(load(saved(f"f (Hz),Gain (dB)\n{rows('{hz},{db}')}\nf (Hz),Phase (deg)\n{rows('{hz},{deg}')}")))


def test_a_parameter_that_is_stepped_at_each_frequency_makes_runs(saved):
    path = saved("R,f (Hz),Re,Im\n" + rows("1,{hz},{re},{im}\n5,{hz},{re:.15f}e1,{im:.15f}e1"))
    check(load(path, "run1"))
    check(load(path, "run2"), 10)


def test_parts_of_different_entries_are_not_paired(saved):
    assert "different traces" in refusal(saved("f (Hz),S11 (dB),S21 (deg)\n" + rows("{hz},{db},{deg}")))
