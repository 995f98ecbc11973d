"""Two traces under one header, and the tables of Xyce."""

import numpy as np
import pytest

from lsmm_gui.files.load import inspect_file
from tests.files.exports import HZ, H, analyser
from tests.files.reading import load, notes, refusal

OMEGA = 2 * np.pi * HZ
Z = 3 + 1j * (0.02 * OMEGA - 500 / OMEGA)
Y = 1 / Z


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "a.txt").write_text(text, "utf-8")
        return tmp_path / "a.txt"

    return save


@pytest.mark.parametrize(
    ("setting", "first", "second", "symbol"),
    [
        ("IMPEDANCE MAG PHASE (DEG)", abs(Z), np.angle(Z, deg=True), "Z"),
        ("ADMITTANCE MAG PHASE (RAD)", abs(Y), np.angle(Y), "Y"),
        ("|Z|-θ", abs(Z), np.angle(Z, deg=True), "Z"),
        ("R-X", Z.real, Z.imag, "Z"),
        ("ADMITTANCE REAL IMAG", Y.real, Y.imag, "Y"),
        ("G-B", Y.real, Y.imag, "Y"),
        ("Ls-Rs", Z.imag / OMEGA, Z.real + HZ * 1e-8, "Z"),
        ("Ls-Q", Z.imag / OMEGA, abs(Z.imag) / Z.real, "Z"),
        ("Cs-D", -1 / (OMEGA * Z.imag), Z.real / abs(Z.imag), "Z"),
        ("Cp-G", Y.imag / OMEGA, Y.real, "Y"),
        ("Lp-Rp", -1 / (OMEGA * Y.imag), 1 / Y.real, "Y"),
        ("|Z|-Ls", abs(Z), Z.imag / OMEGA, "Z"),
    ],
)
def test_the_setting_says_what_the_two_traces_are(saved, setting, first, second, symbol):
    model = load(saved(analyser(setting, first, second)))
    assert model.values.ravel() == pytest.approx(Z if symbol == "Z" else Y, rel=1e-6)
    assert (model.omega, model.labels.outputs) == (pytest.approx(OMEGA), (symbol,))


def test_traces_that_do_not_make_a_response(saved):
    assert "sign of the phase" in refusal(saved(analyser("|Z|-Q", abs(Z), abs(Z.imag) / Z.real)))
    cut = analyser("IMPEDANCE MAG PHASE (DEG)", abs(Z), np.angle(Z))[:-1].rpartition("\n")[0]
    assert "differ in their frequencies" in refusal(saved(cut + "\n"))


def test_titles_say_what_the_traces_are_or_else_the_user(saved):
    phase, gain = np.angle(H, deg=True), 20 * np.log10(abs(H))
    model = load(saved(analyser("", phase, gain, ("FORMAT: PHASE", "FORMAT: LOG MAG"))))
    assert model.values.ravel() == pytest.approx(H)
    path = saved(analyser("", H.real, H.imag))
    assert "--value-form" in refusal(path)
    assert load(path, value_form="real-imaginary", frequency_unit="Hz").values.ravel() == pytest.approx(H)


def test_traces_side_by_side(saved):
    rows = "".join(f"{hz},{abs(z)},0,{np.angle(z, deg=True)},0\n" for hz, z in zip(HZ, Z, strict=True))
    text = "Measurement: |Z|-theta\nFrequency,A Real,A Imag,B Real,B Imag\n" + rows
    assert load(saved(text)).values.ravel() == pytest.approx(Z)


def test_a_response_without_an_imaginary_part_is_doubted(saved):
    path = saved("f (Hz),Real,Imag\n" + "".join(f"{hz},{abs(h)},0\n" for hz, h in zip(HZ, H, strict=True)))
    assert inspect_file(path).ask and "imaginary part is zero" in notes(load(path))


@pytest.mark.parametrize("gaps", [["\t\t"] * 8, ["\t\t"] * 3 + ["\t"] * 5], ids=["even", "uneven"])
@pytest.mark.parametrize("between", ["   ", "\t"])
def test_tabs_that_only_align(saved, gaps, between):
    rows = (f"{at}\t{HZ[at]:e}{gap}{H[at].real:e},\t{H[at].imag:e}\t\n" for at, gap in enumerate(gaps))
    heading = between.join(["Index", "FREQ", "Re(V(8))", "Im(V(8))"])
    model = load(saved(f"{heading}\n{''.join(rows)}End of Xyce(TM) Simulation\n"))
    assert (model.values.ravel(), model.labels.outputs) == (pytest.approx(H, rel=1e-6), ("V(8)",))


def test_an_empty_cell_between_tabs_is_no_padding(saved):
    rows = [f"{hz}\t{h.real}\t{h.imag}\t20.5\n" for hz, h in zip(HZ, H, strict=True)]
    rows[3] = f"{HZ[3]}\t\t{H[3].imag}\t20.5\n"
    assert "Line 5 " in refusal(saved("f (Hz)\tRe\tIm\tT\n" + "".join(rows)))


def test_only_a_setting_that_is_understood_says_what_two_columns_are(saved):
    rows = "Frequency,One,Two\n" + "".join(f"{hz},{y.real},{y.imag}\n" for hz, y in zip(HZ, Y, strict=True))
    assert load(saved("Measurement: G-B\n" + rows)).values.ravel() == pytest.approx(Y)
    assert "do not say what the columns hold" in refusal(saved("Measurement: batch B, day D\n" + rows))


def test_a_total_under_the_numbers_of_the_points_is_no_sample(saved):
    rows = "".join(f"{at}\t{HZ[at]}\t{h.real}\t{h.imag}\n" for at, h in enumerate(H))
    model = load(saved(f"Index\tf (Hz)\tRe\tIm\n{rows}Total\t450\t3.5\t-3.1\n"))
    assert model.samples == 8 and "outside the table were left out: 10." in notes(model)
