import json
import os
import subprocess
import sys
import zipfile
from contextlib import suppress
from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csc_array

import lsmm_gui
from lsmm_gui import Labels, Network, Record, Structure
from lsmm_gui.errors import LsmmError
from lsmm_gui.files.weight import read_weight
from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.study.saved import Origin, Pin, Study, Viewpoint, decode_view, load_study, save_study
from lsmm_gui.systems.model import Delays, Measured, StateSpace, dense, is_sparse
from tests.exchange import AWKWARD_NAME, SAMPLES, small_system

FIRST_FIELDS = Settings(
    order=np.int64(4),
    tolerance=0.01,
    points=(Point(0, 1, pinned=True), Point(-0.5 + 2j, weight=1 / 3), Point(5j, enabled=False)),
    automatic=False,
    band=(0.1, 10),
    strategy="delta",
    poles=(-1, -2 + 3j),
    delta=(1, -2, 3, 4e-300),
    objective="peak",
    feedthrough="fit",
    match_dc=True,
    channel=(0, 0),
    limit_outside=False,
)
SECOND_FIELDS = replace(
    FIRST_FIELDS,
    outputs=(1, 0),
    inputs=(np.int64(2),),
    scale_channels=True,
    weight_filter=read_weight("s^2/(s + 2)"),
    weight_curve=((1, 1), (10, 0.5)),
    pull=False,
    passive="immittance",
    max_gain=2,
    parameters="Y",
    delay="auto",
    forces=(2, "7:z"),
    sensors=("1",),
    measure="velocity",
    damping_ratio=0.02,
    rayleigh=(0.1, 1e-4),
)
THIRD_FIELDS = replace(
    SECOND_FIELDS,
    discretise=0.01,
    method="tustin",
    prewarp=3,
    plant=StateSpace([[-1.0]], [1], [2]),
    controller=Measured([1, 2], [1, 1j]),
    feedback="positive",
    signal=np.array([[0.0, 1], [1, 2]]),
    interpolate=True,
    rc="cauer",
)
EVERYTHING = replace(
    THIRD_FIELDS,
    limit_high_gain=True,
    interface=("7:", "2"),
    rigid=("tip@0/0/1",),
    size=9,
    ambient=25.0,
    check_record=Record.of(np.arange(6.0), [0, 1, 1, 0, 1, 0], [0, 0, 1, 2, 1, 2]),
)
SPARSE = StateSpace(
    csc_array([[-1.0, 2], [0, -3]]), [1, 1], [1, 0], 0.5, csc_array([[2.0, 0], [0, 1]]), name="pair"
)
SYSTEMS = [
    small_system(2, 1, name=AWKWARD_NAME, notes=("C is Bᵀ.",), delays=Delays((1,), (2, 3), ((4,), (5,)))),
    Measured([1, 2, 3], [1, 1j, -1], sample_time=0.25),
    SPARSE,
    Measured(
        [1, 2], np.ones((2, 2, 2)), network=Network("Z", (50, 75 + 1j)), labels=Labels(("a", "b"), hertz=True)
    ),
    Structure(csc_array(np.eye(2)), csc_array(np.diag([1.0, 4])), dofs=np.array([[7, 1], [7, 3]])),
    Structure(np.eye(2), np.eye(2), np.eye(2), csc_array(np.ones((2, 3))), velocities=[1, 0]),
]


def rewritten(folder, change, version=2):
    """The sample study after `change(header, members)`."""
    with zipfile.ZipFile(SAMPLES / f"study-{version}.lsmm") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(header := json.loads(members["study.json"]), members)
    with zipfile.ZipFile(folder / "changed.lsmm", "w") as archive:
        for name, content in (members | {"study.json": json.dumps(header)}).items():
            archive.writestr(name, content)
    return folder / "changed.lsmm"


def test_the_example_settings_change_every_field():
    assert all(getattr(EVERYTHING, field.name) != field.default for field in fields(Settings))


@pytest.mark.parametrize(
    "system", SYSTEMS, ids=["dense", "measured", "sparse", "network", "bare", "structure"]
)
def test_a_study_comes_back_as_it_was_saved(system, tmp_path):
    pins = (Pin(AWKWARD_NAME, Settings(order=-1, tolerance=np.inf)),)
    save_study(Study(system, EVERYTHING, pins, Origin("gone.mat")), path := tmp_path / "a.lsmm")
    study = load_study(path)
    assert (study.settings, study.pins, study.origin) == (EVERYTHING, pins, Origin(str(path)))
    for field in (field for field in fields(system) if field.compare):
        saved, loaded = getattr(system, field.name), getattr(study.system, field.name)
        assert type(saved) is type(loaded)
        assert np.array_equal(dense(saved), dense(loaded)) if hasattr(saved, "shape") else saved == loaded


def test_the_first_format_still_opens():
    study = load_study(SAMPLES / "study-1.lsmm")
    assert (study.settings, study.pins) == (FIRST_FIELDS, (Pin("first", Settings(order=1)),))
    assert is_sparse(study.system.E)
    assert dense(study.system.A).tolist() == [[-1, 2], [0, -3]]


@pytest.mark.parametrize(("version", "settings"), [(2, SECOND_FIELDS), (3, THIRD_FIELDS), (4, EVERYTHING)])
def test_the_later_formats_still_open(version, settings):
    study = load_study(SAMPLES / f"study-{version}.lsmm")
    assert (study.settings, study.pins) == (settings, (Pin("first", Settings(order=1)),))
    assert dense(study.system.A).tolist() == [[-1, 2], [0, -3]]


@pytest.mark.parametrize("name", ["own-point", "tolerance", "band"])
def test_a_first_format_study_keeps_its_model_though_the_defaults_have_changed(name):
    """Release 1.0.0 wrote each study, and the errors beside it."""
    expected = json.loads((SAMPLES / "models-1" / "errors.json").read_text())[name]
    result = lsmm_gui.reduce(SAMPLES / "models-1" / f"{name}.lsmm")
    assert [result.order, result.errors.h2, result.errors.peak] == pytest.approx(expected, rel=0.01)


def test_a_study_that_lacks_a_key_gets_the_default(tmp_path):
    study = load_study(rewritten(tmp_path, lambda header, _: header.update(settings={"order": 3})))
    assert study.settings == Settings(order=3)


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(LsmmError, match="newer version"):
        load_study(rewritten(tmp_path, lambda header, _: header.update(format_version=5, settings=None)))


@pytest.mark.parametrize(
    ("member", "array"), [("B", np.array([{}, {}])), ("A.indices", np.array([0, 0, 7])), ("C", np.ones(3))]
)
def test_pickles_and_arrays_that_do_not_fit_are_refused(member, array, tmp_path):
    np.save(tmp_path / "x.npy", array)
    content = {f"{member}.npy": (tmp_path / "x.npy").read_bytes()}
    with pytest.raises(LsmmError, match=r"damaged|columns"):
        load_study(rewritten(tmp_path, lambda _, members: members.update(content)))


@given(st.data())
def test_damage_is_refused_or_harmless(tmp_path_factory, data):
    content = bytearray((SAMPLES / "study-2.lsmm").read_bytes())
    start = data.draw(st.integers(0, len(content) - 1))
    content[start : start + data.draw(st.sampled_from([1, 4, 10**6]))] = data.draw(st.binary(max_size=4))
    (path := tmp_path_factory.mktemp("damage") / "a.lsmm").write_bytes(content)
    with suppress(LsmmError):
        study = load_study(path)
        assert (study.settings, dense(study.system.E).tolist()) == (EVERYTHING, [[2, 0], [0, 1]])


@given(
    st.sampled_from([field.name for field in fields(Settings)]),
    st.recursive(st.none() | st.integers() | st.floats() | st.text(max_size=2), st.lists, max_leaves=4),
)
def test_settings_of_the_wrong_type_raise_nothing_but_our_error(tmp_path_factory, key, value):
    path = rewritten(
        tmp_path_factory.mktemp("types"), lambda header, _: header["settings"].update({key: value})
    )
    with suppress(LsmmError):
        settings = load_study(path).settings
        settings.check()
        assert settings.points == EVERYTHING.points


def start_saving(path, preparation=""):
    program = f"""
import sys, numpy as np
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.saved import Study, save_study
from lsmm_gui.systems.model import StateSpace
system = StateSpace(np.random.default_rng(0).random((1500, 1500)), np.ones(1500), np.ones(1500))
{preparation}
save_study(Study(system, Settings()), sys.argv[1])
"""
    path.write_bytes((SAMPLES / "study-2.lsmm").read_bytes())
    return subprocess.Popen([sys.executable, "-c", program, path], stderr=subprocess.PIPE, text=True)


def test_a_kill_in_mid_save_leaves_the_old_study(tmp_path):
    halt_before_the_end = "import os, time; os.fsync = lambda _: time.sleep(60)"
    with start_saving(path := tmp_path / "a.lsmm", halt_before_the_end) as process:
        while not any(file.stat().st_size > 1e5 for file in tmp_path.iterdir()):
            assert process.poll() is None
        process.kill()
    assert load_study(path).settings == SECOND_FIELDS


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_running_out_of_room_leaves_the_old_study_and_nothing_else(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))"
    assert "LsmmError: Cannot write" in start_saving(path := tmp_path / "a.lsmm", limit).communicate()[1]
    assert load_study(path).settings == SECOND_FIELDS
    assert os.listdir(tmp_path) == ["a.lsmm"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_explained():
    with pytest.raises(LsmmError, match="Free some space"):
        save_study(Study(SPARSE, Settings()), "/dev/full")


@pytest.mark.parametrize(
    "damage",
    [
        {"zoom": [3, 1]},
        {"zoom": [0, float("inf")]},
        {"zoom": "wide"},
        {"channel": [-1, 0]},
        {"channel": None},
    ],
)
def test_a_damaged_view_gives_way_to_the_default(damage):
    view = {"channel": [1, 0], "largest": False, "linear": None, "zoom": [1, 3]}
    assert decode_view({"view": view}) == Viewpoint((1, 0), False, None, (1, 3))
    assert decode_view({"view": view | damage}) == decode_view({}) == Viewpoint()
