import numpy as np
import pytest

from lsmm_gui.systems.labels import Network
from lsmm_gui.systems.networks.parameters import convert
from tests.files.reading import load, notes, refusal

DATA = "1 0.1 0 0.2 90 0.3 180 0.4 0\n2 0.5 0 0.6 90 0.7 180 0.8 0\n"
VERSION_2 = "[Version] 2.0\n# kHz S MA R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"


def written(folder, text, name="a.s2p", encoding="utf-8"):
    (folder / name).write_text(text, encoding)
    return folder / name


@pytest.mark.parametrize(
    ("name", "encoding", "text"),
    [
        ("a.S2P", "latin-1", "! 25 °C\n# kHz S MA R 50\n" + DATA),
        ("a.s2p", "utf-16", "# R 75 khz ! any order\n\n" + DATA.replace(".", ",").replace("\n", "\r")),
        ("a.s2p", "utf-8-sig", "# kHz S MA R 50\n" + DATA + "! noise\n1 0.5 0.1 20 0.3\n"),
        ("a.ts", "utf-8", f"{VERSION_2}[Number of Frequencies] 2\n[Network Data]\n{DATA}[End]\n"),
    ],
)
def test_two_ports(tmp_path, name, encoding, text):
    model = load(written(tmp_path, text, name, encoding))
    assert model.omega == pytest.approx([2e3 * np.pi, 4e3 * np.pi])
    assert model.values[0] == pytest.approx(np.array([[0.1, -0.3], [0.2j, 0.4]]))


@pytest.mark.parametrize(("parameter", "reflection"), [("Z", 0.5), ("Y", -0.5)])
def test_normalised_impedances_and_admittances(tmp_path, parameter, reflection):
    model = load(written(tmp_path, f"# Hz {parameter} RI R 50\n1 3 0\n2 3 0\n", "a.s1p"))
    assert model.values.ravel() == pytest.approx([reflection] * 2)
    assert "converted" in notes(model)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (DATA, "option line"),
        ("# Hz S MA R 50\n" + DATA[:-8], "damaged"),
        ("# Hz S MA R 50\n" + DATA + DATA, "do not rise"),
        (f"{VERSION_2}[Number of Frequencies] 3\n[Network Data]\n{DATA}", "2 of 3"),
        (VERSION_2.replace("Ports] 2", "Ports] 99999999") + DATA, "too few"),
    ],
)
def test_faults(tmp_path, text, cause):
    assert cause in refusal(written(tmp_path, text))


def version_2(ports, keywords, data, options="Hz S RI R 50"):
    rows = "".join(f"{frequency} {data}\n" for frequency in (1, 2))
    return f"[Version] 2.0\n# {options}\n[Number of Ports] {ports}\n{keywords}\n[Network Data]\n{rows}[End]\n"


@pytest.mark.parametrize("ports", [1, 2, 3, 5])
@pytest.mark.parametrize("form", ["ri", "ma", "db"])
def test_what_scikit_rf_writes(tmp_path, ports, form):
    skrf = pytest.importorskip("skrf")
    values = np.random.default_rng(ports).normal(size=(4, ports, 2 * ports)).view(complex)
    network = skrf.Network(frequency=skrf.Frequency(1, 4, 4, "MHz"), s=values, z0=75, name="a")
    text = network.write_touchstone(form=form, return_string=True)
    for name in f"a.s{ports}p", "no_port_count.txt":
        model = load(written(tmp_path, text, name))
        assert model.values == pytest.approx(values)
        assert (model.network, model.labels.hertz) == (Network("S", (75,) * ports), True)


@pytest.mark.parametrize("order", ["21_12", "12_21"])
@pytest.mark.parametrize("layout", ["Lower", "Upper"])
def test_a_triangle_is_mirrored(tmp_path, order, layout):
    text = version_2(2, f"[Two-Port Data Order] {order}\n[Matrix Format] {layout}", "1 0 2 0 3 0")
    assert load(written(tmp_path, text)).values[0].tolist() == [[1, 2], [2, 3]]


def test_mixed_modes_keep_their_order_and_get_names(tmp_path):
    keywords = "[Reference] 50 50 40 40\n75\n[Mixed-Mode Order] D1,2 D3,4 S5 C1,2 C3,4"
    model = load(written(tmp_path, version_2(5, keywords, " ".join(f"{k} 0" for k in range(25))), "a.ts"))
    assert model.values[0].ravel().tolist() == list(range(25))
    assert [model.labels.channel(x) for x in [(1, 0), (4, 0), (2, 3)]] == ["Sdd21", "Scd21", "Ssc31"]
    assert model.network.impedances == (100, 80, 75, 25, 20)


@pytest.mark.parametrize(
    ("start", "impedances"),
    [
        ("# Hz S MA R", (50, 50)),
        ("# Hz S MA R 50 75", (50, 75)),
        ("# Hz S MA R (50+5j)", (50 + 5j, 50 + 5j)),
        ("# Hz S MA R 12,5", (12.5, 12.5)),
        ("# Hz S MA\n! Port Impedance 30 0\n! 40 0", (30, 40)),
        (
            VERSION_2 + "[Begin Information]\n[Any] 1 2\n[End Information]\n[Reference]\n1 2\n[Network Data]",
            (1, 2),
        ),
    ],
)
def test_reference_impedances(tmp_path, start, impedances):
    model = load(written(tmp_path, f"{start}\n{DATA}"))
    assert (model.network.impedances, model.values[0, 1, 0]) == (impedances, pytest.approx(0.2j))


def solver_file(skrf, impedances, definition, stated=True):
    """A two-port as HFSS writes it, and its Z. scikit-rf supplies S for each kind of wave."""
    Z = np.random.default_rng(0).normal(size=(3, 2, 4)).view(complex) * 20 + 60 * np.eye(2)
    S = skrf.network.z2s(Z, impedances, definition)
    text = f"! S-parameter uses the {definition} definition\n" * stated + "# GHz S RI R 50\n"
    for at, (values, ohms) in enumerate(zip(S, impedances, strict=True), 1):
        pairs = (" ".join(f"{x.real:.17g} {x.imag:.17g}" for x in row) for row in (values.T.ravel(), ohms))
        text += "{} {}\n! Gamma ! 0.1 20 0.1 20\n! Port Impedance{}\n".format(at, *pairs)
    return text, Z


@pytest.mark.parametrize("definition", ["traveling", "pseudo", "power", None])
@pytest.mark.parametrize(
    "impedances",
    [
        np.tile([50 - 10j, 20 + 5j], (3, 1)),
        np.outer([3, 2, 1], [100, 70 + 0j]),
        np.outer([3, 2, 1], [9 - 4j, 70]),
    ],
)
def test_a_solvers_port_impedances_give_the_true_z(tmp_path, impedances, definition):
    text, Z = solver_file(
        pytest.importorskip("skrf"), impedances, definition or "traveling", bool(definition)
    )
    model = load(written(tmp_path, text))
    assert convert(model, "Z").values == pytest.approx(Z, rel=1e-10)
    assert not np.imag(model.network.impedances).any() and "renormalised" in notes(model)


def test_a_waveguide_below_its_cut_off_and_a_sample_without_an_impedance(tmp_path):
    ohms = {1: 0, 2: 80j, 3: 400 + 0j}
    rows = ((hz, (30 - z) / (30 + z), complex(z)) for hz, z in ohms.items())
    text = "".join(f"{hz} {s.real} {s.imag}\n! Port Impedance {z.real} {z.imag}\n" for hz, s, z in rows)
    model = load(written(tmp_path, "# Hz S RI\n" + text, "a.s1p"))
    assert convert(model, "Z").values.ravel() == pytest.approx([30, 30])
    assert "without a valid port impedance were left out: 1." in notes(model)
    short = "# Hz S RI\n" + text.rpartition("!")[0]
    assert "one port impedance for each" in refusal(written(tmp_path, short, "a.s1p"))


@pytest.mark.parametrize("across", [1, 4, 5, 7, 18])
def test_version_2_may_break_its_lines_anywhere(tmp_path, across):
    words = DATA.split()
    data = "".join(" ".join(words[at : at + across]) + "\n" for at in range(0, len(words), across))
    model = load(written(tmp_path, f"{VERSION_2}[Network Data]\n{data}[End]\n", "a.ts"))
    assert model.values[1] == pytest.approx(np.array([[0.5, -0.7], [0.6j, 0.8]]))


@pytest.mark.parametrize(
    "noise", ["2 .5 .4 60 .3\n", "2 .5 .4 60 .3\n3 .5 .4 60 .3\n", "3 1 1 1 1\n4 1 1 1 1"]
)
def test_noise_data_are_left_out(tmp_path, noise):
    model = load(written(tmp_path, "# Hz S MA R 50\n" + DATA + noise))
    assert model.samples == 2 and "noise data" in notes(model)


@pytest.mark.parametrize(
    ("parameter", "entries"),
    [("H", (30, 1, -1, 0)), ("G", (0, -1, 1, 30)), ("Y", np.array([1, -1, -1, 1]) / 30)],
)
def test_a_series_resistor_between_unlike_references(tmp_path, parameter, entries):
    data = " ".join(f"{entry} 0" for entry in entries)
    text = version_2(2, "[Two-Port Data Order] 12_21\n[Reference] 50 20", data, f"Hz {parameter} RI")
    model, through = load(written(tmp_path, text)), 2 * np.sqrt(50 * 20) / 100
    assert model.values[0] == pytest.approx(np.array([[0, through], [through, 0.6]]))
    assert "50, 20 Ω" in notes(model)


def test_port_names(tmp_path):
    model = load(written(tmp_path, "! Port[1] = in\n! Port[2] = out\n# Hz S MA R 50\n" + DATA))
    assert model.labels.inputs == model.labels.outputs == ("in", "out")


def test_a_name_with_the_wrong_number_of_ports(tmp_path):
    assert "3 numbers for each" in refusal(written(tmp_path, "# Hz S MA R 50\n" + DATA, "a.s1p"))
