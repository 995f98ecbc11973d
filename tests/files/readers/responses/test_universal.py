import numpy as np
import pytest

from lsmm_gui.files.load import inspect_file
from tests.files.exports import HZ, H, universal
from tests.files.reading import load, notes, refusal

GEOMETRY = b"    -1\n    15\n         1         0         0         8  0.00000E+00\n    -1\n"


@pytest.fixture
def saved(tmp_path):
    def write(*sets):
        (tmp_path / "test.unv").write_bytes(b"".join(sets))
        return tmp_path / "test.unv"

    return write


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("even", [False, True])
@pytest.mark.parametrize("double", [False, True])
def test_one_test_is_one_model(saved, binary, even, double):
    sets = [
        universal((i, 3), (j, -1), (i + 10 * j) * H, binary, even, double) for j in (1, 2) for i in (1, 2, 3)
    ]
    model = load(saved(GEOMETRY, universal(function=6), *sets))
    assert model.omega == pytest.approx(2 * np.pi * HZ)
    assert model.values == pytest.approx(H[:, None, None] * [[11, 21], [12, 22], [13, 23]], rel=1e-5)
    assert (model.labels.channel((2, 1)), model.labels.unit((2, 1))) == ("2:-X → 3:+Z", "m/s²/N")
    for lost in 7, 40, len(sets[-1]) - 30:
        assert "truncated" in refusal(saved(b"".join(sets)[:-lost]))


def test_missing_channels_are_not_invented(saved):
    path = saved(*(universal((i, 3), (j, 3)) for i, j in [(1, 1), (2, 1), (3, 1), (2, 2)]))
    assert [(x.name, x.system.shape) for x in inspect_file(path).usable] == [
        ("input1", (3, 1)),
        ("input2", (1, 1)),
    ]
    assert "3 of its 4" in notes(load(path, "input1"))


def test_a_repeated_measurement_is_another_test(saved):
    assert load(saved(universal(), universal(values=2 * H)), "test2").values.ravel() == pytest.approx(
        2 * H, rel=1e-5
    )


def test_files_without_a_response_or_with_a_false_count(saved):
    assert "Export the FRFs" in refusal(saved(GEOMETRY, universal(function=1)))
    assert "limit" in refusal(saved(universal().replace(b"         8         1", b" 999999999         1")))


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("even", [0, 1])
def test_what_pyuff_writes(tmp_path, binary, even):
    pyuff = pytest.importorskip("pyuff")
    ports = {
        "rsp_node": 5,
        "rsp_dir": 2,
        "ref_node": 1,
        "ref_dir": 3,
        "rsp_ent_name": "wing",
        "ref_ent_name": "tail",
    }
    kinds = {"abscissa_spec_data_type": 18, "ordinate_spec_data_type": 12, "orddenom_spec_data_type": 13}
    function = {"type": 58, "binary": binary, "func_type": 4, "data": H, "x": HZ, "abscissa_spacing": even}
    pyuff.UFF(str(tmp_path / "a.uff")).write_sets(function | ports | kinds, "add")
    model = load(tmp_path / "a.uff")
    assert (model.omega, model.values.ravel()) == (pytest.approx(2 * np.pi * HZ), pytest.approx(H))
    assert model.labels.channel((0, 0)) == "tail 1:+Z → wing 5:+Y"


def with_axis(folder, kind, label, unit):
    usual, wanted = (
        "{:10}    0    0    0 {:20} {:20}".format(*x).encode()
        for x in [(18, "Frequency", "Hz"), (kind, label, unit)]
    )
    (folder / "a.uff").write_bytes(universal().replace(usual, wanted))
    return folder / "a.uff"


@pytest.mark.parametrize(
    ("axis", "hertz"),
    [
        ((19, "Speed", "rpm"), 1 / 60),
        ((19, "NONE", "NONE"), 1 / 60),
        ((18, "Frequency", "1/min"), 1 / 60),
        ((0, "Speed [RPM]", "NONE"), 1 / 60),
        ((18, "Frequency", "kHz"), 1000),
        ((18, "Frequency", "rad/sec"), 0.5 / np.pi),
        ((0, "NONE", "NONE"), 1),
    ],
)
def test_the_abscissa_is_converted(tmp_path, axis, hertz):
    assert load(with_axis(tmp_path, *axis)).omega == pytest.approx(2 * np.pi * hertz * HZ)


@pytest.mark.parametrize("axis", [(20, "NONE", "NONE"), (0, "Order", "NONE"), (17, "Time", "s")])
def test_an_abscissa_that_is_no_frequency_is_asked_about(tmp_path, axis):
    path = with_axis(tmp_path, *axis)
    assert "not a unit of frequency" in refusal(path)
    model = load(path, frequency_unit="rad/s")
    assert model.omega == pytest.approx(HZ) and not notes(model)
