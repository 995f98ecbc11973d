import os
import shlex
import subprocess
import sysconfig
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import lsmm_gui
from lsmm_gui import LsmmError, Point, Session, Settings
from lsmm_gui.cli.choices import chosen_settings
from lsmm_gui.cli.flags import parse_flags
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.study.saved import Origin, Study, load_study, open_study, save_study
from lsmm_gui.study.snippets import as_command, as_python
from tests.exchange import assert_identical, small_system

posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
POINTS = (Point(0, 1), Point(9j, enabled=False), Point(1j / 3, weight=0.1), Point(np.pi * 1j, pinned=True))
OWN = Settings(order=4, points=POINTS, automatic=False, channel=(1, 0))
KINDS = {
    "automatic": Settings(order=3),
    "tolerance": Settings(order=7, tolerance=0.02, band=(0, 2 / 3), objective="peak", channel=(0, 1)),
    "own and automatic": replace(OWN, automatic=True, objective="relative", feedthrough="fit", match_dc=True),
    "slowest": replace(OWN, strategy="slowest", poles=(-7,), points=(Point(-3 + 1j / 7, 1), *POINTS)),
    "dominant": replace(OWN, strategy="dominant", delta=(1, 2)),
    "weighted": Settings(
        order=3, weight_filter=lsmm_gui.weight("-1/(s + 1)"), weight_curve=((1, 1), (7 / 3, 2))
    ),
    "some channels": Settings(order=3, outputs=(1, 0), inputs=(1,), scale_channels=True, pull=False),
    "locked": replace(OWN, poles=(-1 / 3 + 1j,)),
    "custom": replace(OWN, strategy="custom", poles=(-1e-1 + 1j, -1e-1 + 1j)),
    "delta": replace(OWN, strategy="delta", delta=(-1 / 3, 2, 3, 4, 5, 6), poles=(-5 + 1j,), order=5),
}


def assert_reproduced(study, folder, session):
    """As in the window, the result comes from a session that has done other work before."""
    session.reduce(Settings(order=2, channel=study.settings.channel))
    expected = session.reduce(study.settings).model
    exec(as_python(study), namespace := {})
    assert_identical(namespace["result"].model, expected)
    path = {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}
    subprocess.run(
        as_command(study) + " -o rom.npz", shell=True, check=True, cwd=folder, env=os.environ | path
    )
    assert_identical(lsmm_gui.load(folder / "rom.npz"), expected)


@posix
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.sweep(every=6)
def test_both_snippets_reproduce_the_result_exactly(kind, tmp_path):
    plant = {name: getattr(small_system(2, 2), name) for name in "ABCD"}
    savemat(path := tmp_path / '-it\'s "$(touch ran)" `x`\n;Δ.mat', {"plant": plant, "other": plant})
    study = replace(
        open_study(Origin(str(path), "plant", ReadOptions(sample_time=0.0))), settings=KINDS[kind]
    )
    with Session(study.system) as session:
        assert_reproduced(study, tmp_path, session)
    assert not (tmp_path / "ran").exists()


@posix
@pytest.mark.long
def test_a_model_in_no_file_is_reproduced_through_its_study_whatever_was_saved(tmp_path):
    study = Study(small_system(2, 2), KINDS["own and automatic"])
    for snippet in (as_command, as_python):
        with pytest.raises(LsmmError, match="Save the study"):
            snippet(study)
    save_study(study, tmp_path / "a.lsmm")
    with Session(study.system) as session:
        assert_reproduced(
            replace(load_study(tmp_path / "a.lsmm"), settings=KINDS["automatic"]), tmp_path, session
        )


reals = st.just(0.0) | st.floats(1e-99, 1e50) | st.floats(-1e50, -1e-99)
numbers = st.builds(complex, reals, reals)
points = st.builds(Point, numbers, st.integers(0, 3), st.floats(1e-30, 1e30), st.booleans())


@posix
@given(
    st.lists(points, min_size=1, max_size=4, unique_by=lambda point: point.s),
    st.lists(numbers, min_size=1, max_size=4),
    st.lists(reals, min_size=1, max_size=4),
)
def test_any_numbers_survive_both_snippets(points, poles, delta):
    settings = Settings(points=points, automatic=False, strategy="delta", poles=poles, delta=delta)
    study = Study(small_system(), settings, origin=Origin("example:fss", "-x"))
    flags = parse_flags(shlex.split(as_command(study))[1:])
    assert (chosen_settings(flags, Session(study.system), None), flags.variable) == (settings, "-x")
    program = as_python(study)
    exec(program[program.index("settings =") : program.index("result =")], names := {"lsmm_gui": lsmm_gui})
    assert names["settings"] == settings


@posix
def test_the_settings_of_structures_and_networks_survive_both_snippets():
    for settings in (
        Settings(forces=("1", "7:z"), sensors=("2",), measure="velocity", rayleigh=(0.1, 1 / 3)),
        Settings(damping_ratio=0.02, passive=True, delay="auto", limit_outside=False),
        Settings(passive="immittance", max_gain=1 / 3, parameters="Z", delay=2e-8),
    ):
        study = Study(small_system(), settings, origin=Origin("example:fss"))
        flags = parse_flags(shlex.split(as_command(study))[1:])
        assert chosen_settings(flags, Session(study.system), None) == settings
        program = as_python(study)
        exec(
            program[program.index("settings =") : program.index("result =")], names := {"lsmm_gui": lsmm_gui}
        )
        assert names["settings"] == settings


def test_a_weight_that_is_in_no_file_is_refused():
    settings = Settings(weight_filter=lsmm_gui.weight(small_system()))
    with pytest.raises(LsmmError, match="Save the study"):
        as_python(Study(small_system(), settings, origin=Origin("example:fss")))


def test_a_command_too_long_for_a_shell_is_refused():
    settings = Settings(points=[Point(1j / k) for k in range(1, 20_000)])
    with pytest.raises(LsmmError, match="too long"):
        as_command(Study(small_system(), settings, origin=Origin("example:fss")))
