"""A study holds its finished models, and gives them back without a search."""

import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lsmm_gui
from lsmm_gui import LsmmError, Measured, Point, Record, Session, Settings, StateSpace
from lsmm_gui.cli.app import main
from lsmm_gui.kinds.record.identification import Identifier
from lsmm_gui.kinds.table import figures_of
from lsmm_gui.reduction import verdict
from lsmm_gui.reduction.advice import remedies_of
from lsmm_gui.reduction.figure import Rank
from lsmm_gui.study.opening import initial_settings
from lsmm_gui.study.recovery import Abandoned, Recovery
from lsmm_gui.study.saved import Pin, Study, load_study, save_study
from tests.numerics import random_system, response

CHAIN, OMEGA = lsmm_gui.load("example:chain:6"), np.geomspace(0.05, 20, 80)
LAGS = StateSpace(np.diag(-np.geomspace(1, 300, 8)), np.ones(8), np.geomspace(1, 300, 8))
DATA = Measured(OMEGA, response(LAGS, OMEGA))
LATE = Measured(OMEGA, DATA.values[:, 0, 0] * np.exp(-0.4j * OMEGA))
LOAD = np.array([[0.0, 1], [1, 0], [2, 0]])
TIME = np.arange(120) * 0.05
PULSES = np.sign(np.sin(1.3 * TIME**1.4))
NOISE = 0.02 * np.random.default_rng(0).normal(size=120)
RECORD = Record.of(TIME, PULSES, 20 + lsmm_gui.simulate(LAGS, np.c_[TIME, PULSES]).outputs[:, 0] + NOISE)
HEATING = Record.of_steps((steps := np.geomspace(1e-3, 9, 40), 2 - np.exp(-steps) - np.exp(-40 * steps)))
CASES = {
    "record": (RECORD, Settings(order=2)),
    "record in z": (RECORD, Settings(order=2, discretise=0.05, delay=0.05)),
    "heating curve": (HEATING, Settings(order=2, rc="cauer", objective="relative")),
    "plain": (CHAIN, Settings(order=4, objective="all-round", match_dc=True)),
    "paper": ((paper := lsmm_gui.load("example:fss")), initial_settings(paper)),
    "pull and pin": (CHAIN, Settings(order=6, points=(Point(1.2j), Point(0.3j, 1, pinned=True)))),
    "tolerance": (CHAIN, Settings(tolerance=0.2, objective="all-round")),
    "unreached": (DATA, Settings(tolerance=1e-30, points=(Point(1j), Point(3j)), automatic=False)),
    "scaled": (random_system(1, 8, 2, 2), Settings(order=3, scale_channels=True, objective="peak")),
    "integrator": (replace(LAGS, A=np.diag(np.r_[0, -np.geomspace(1, 300, 7)])), Settings(order=3)),
    "passive data": (DATA, Settings(order=3, passive=True)),
    "delay": (LATE, Settings(order=3, delay="auto")),
    "held": (CHAIN, Settings(order=4, discretise=0.05, method="zoh", match_dc=True)),
    "ladder": (LAGS, Settings(order=3, rc="cauer", signal=LOAD)),
    "loop": (LAGS, Settings(order=2, plant=StateSpace([[-1.0]], [1], [0.5]))),
    "structure": (lsmm_gui.load("example:bracket:2"), Settings(order=4, damping_ratio=0.02)),
}


def saved(system, settings, path):
    result = lsmm_gui.reduce(system, settings)
    save_study(Study(system, settings).with_work({settings: result}), path)
    return result


def forbid_fitting(monkeypatch):
    for owner, name in (verdict, "choose"), (Identifier, "fit"):
        monkeypatch.setattr(owner, name, lambda *_: pytest.fail("A model was fitted."))


def assert_same_model(again, first):
    assert all(np.array_equal(getattr(again.model, x), getattr(first.model, x)) for x in "ABCD")
    assert (again.model.delays, again.model.sample_time) == (first.model.delays, first.model.sample_time)


@pytest.mark.parametrize("name", CASES)
def test_a_study_gives_back_its_very_model_with_the_same_findings(name, tmp_path, monkeypatch):
    first = saved(*CASES[name], tmp_path / "a.lsmm")
    forbid_fitting(monkeypatch)
    again = lsmm_gui.reduce(tmp_path / "a.lsmm")
    assert_same_model(again, first)
    for field in "settings", "confirmed", "stable", "passive", "method", "unmet":
        assert getattr(again, field) == getattr(first, field)
    for field, value in vars(first.errors).items():
        expected = value and pytest.approx(value, rel=1e-3, abs=1e-9, nan_ok=True)
        assert getattr(again.errors, field) == expected, field
    assert {x: remedies_of(x) for x in again.warnings} == {x: remedies_of(x) for x in first.warnings}
    assert {x.s for x in again.points} == {x.s for x in first.points}
    assert (again.rc_network is None, again.loop is None) == (first.rc_network is None, first.loop is None)
    assert [x.line for x in figures_of(again) if x.rank < Rank.MINOR] == [
        x.line for x in figures_of(first) if x.rank < Rank.MINOR
    ] or first.errors.peak_fraction < 1e-9
    assert again.matrices.P.shape == first.matrices.P.shape


def altered(path, change):
    """Load a study whose stored model has been changed, as if another release had found that one."""
    study = load_study(path)
    (model,) = study.work.models
    return replace(study, work=replace(study.work, models=(change(model),)))


def test_the_errors_are_measured_on_the_stored_model_and_refit_or_a_flag_replaces_it(tmp_path, capsys):
    first = saved(CHAIN, Settings(order=6), path := tmp_path / "a.lsmm")
    save_study(altered(path, lambda x: replace(x, arrays={**x.arrays, "C": 2 * x.arrays["C"]})), path)

    def peak(*flags):
        assert main(["reduce", str(path), "--json", "-o", str(tmp_path / "rom.npz"), *flags]) == 0
        return json.loads(capsys.readouterr().out)["peak_fraction"]

    assert peak() > 0.9 and np.array_equal(np.load(tmp_path / "rom.npz")["C"], 2 * first.model.C)
    assert peak("--refit") == pytest.approx(first.errors.peak_fraction, rel=1e-3)
    assert peak("--objective", "peak") < 0.5
    assert lsmm_gui.reduce(path, refit=True).errors.peak_fraction < 0.5


def test_a_model_keeps_the_delay_that_it_was_fitted_with(tmp_path):
    settings = Settings(order=3, delay=0.39)
    first = saved(LATE, settings, tmp_path / "a.lsmm")
    found = replace(settings, delay="auto")
    study = altered(tmp_path / "a.lsmm", lambda model: replace(model, settings=found))
    with Session(study.system) as session:
        again = session.remeasure(found, study.stored(found))
    assert_same_model(again, first)
    assert again.errors.peak == pytest.approx(first.errors.peak, rel=1e-6)


def test_a_damaged_model_names_the_remedy(tmp_path):
    saved(CHAIN, Settings(order=4), path := tmp_path / "a.lsmm")
    save_study(altered(path, lambda x: replace(x, arrays={**x.arrays, "B": np.ones((3, 1))})), path)
    with pytest.raises(LsmmError, match="afresh"):
        lsmm_gui.reduce(path)


def test_a_signal_or_another_form_of_network_never_repeats_the_fit(tmp_path, monkeypatch):
    settings = Settings(order=3, rc="foster")
    first = saved(LAGS, settings, tmp_path / "a.lsmm")
    with Session(LAGS) as session:
        session.reduce(settings)
        forbid_fitting(monkeypatch)
        changes = {"rc": "cauer", "signal": LOAD}
        for other in (
            session.reduce(replace(settings, **changes)),
            lsmm_gui.reduce(tmp_path / "a.lsmm", **changes),
        ):
            assert other.rc_network.form == "cauer" and other.signal_errors is not None
            assert other.rc_network.total == pytest.approx(first.rc_network.total)


def test_only_the_models_of_the_settings_and_the_pins_are_kept_and_only_for_their_system(tmp_path):
    all_settings = [Settings(order=order) for order in (2, 3, 4)]
    results = {settings: lsmm_gui.reduce(CHAIN, settings) for settings in all_settings}
    study = Study(CHAIN, all_settings[0], (Pin("three", all_settings[1]),)).with_work(results)
    assert [bool(study.stored(settings)) for settings in all_settings] == [True, True, False]
    assert not replace(study, system=LAGS).stored(study.settings)
    save_study(replace(study, settings=all_settings[2]), tmp_path / "a.lsmm")
    with zipfile.ZipFile(tmp_path / "a.lsmm") as archive:
        assert sum(name.endswith("/A.npy") for name in archive.namelist()) == 1


def test_the_recovery_file_holds_the_model_too(tmp_path):
    recovery = Recovery(tmp_path)
    for order in 2, 4:
        result = lsmm_gui.reduce(CHAIN, settings := Settings(order=order))
        recovery.save(Study(CHAIN, settings).with_work({settings: result}))
    (folder,) = tmp_path.iterdir()
    study = Abandoned(folder, "", None).load()
    assert np.array_equal(study.stored(study.settings).arrays["A"], result.model.A)
    assert len(list(folder.iterdir())) == 3


@pytest.mark.parametrize("name", ["fit", "record", "superelement"])
def test_the_models_that_format_4_stored_come_back(name, monkeypatch):
    """Release 1.3.0 wrote each study, and exported its model beside it."""
    folder = Path(__file__).parents[1] / "samples" / "finished-4"
    forbid_fitting(monkeypatch)
    result, shipped = lsmm_gui.reduce(folder / f"{name}.lsmm"), np.load(folder / f"{name}.npz")
    arrays = result.form.variables() if result.form else vars(result.model)
    assert all(np.array_equal(arrays[x], shipped[x]) for x in ("MK" if result.form else "ABCD"))
    assert result.confirmed and result.errors.minimised == pytest.approx(shipped["minimised"], rel=0.01)
