import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import lsmm_gui
from lsmm_gui import LsmmError, Measured, Network, Point, Session, Settings, StateSpace
from lsmm_gui.cli.app import main
from lsmm_gui.files.transfer_text import parse_transfer_function
from lsmm_gui.jobs.sampling.conversions import round_delays
from lsmm_gui.reduction.advice import remedies_of
from lsmm_gui.systems.model import Delays
from tests.exchange import small_system, solved
from tests.files.writers.targets import modes, relative_error, run_c, simulated

METHODS = "zoh", "tustin", "fit"
STEP = 0.05
PLANT = modes(-0.1 + 3j, -0.5 + 20j, -1, -7, -2 + 9j)
DELAYS = Delays((0.03, 0, 0.2), (0, 0.51), ((0, 0, 0), (0.26, 0, 0)))


def typed(text):
    return parse_transfer_function(text, 0.0)


SYSTEMS = {
    "resonant": (PLANT, 5),
    "channels and delays": (small_system(2, 3, 6, delays=DELAYS), 4),
    "repeated": (typed("1/(s+1)^5"), 5),
    "integrators": (typed("(s+1)/(s^2 (s+10))"), 3),
    "unstable and late": (typed("exp(-0.12s) (s+1)/((s-2)(s+10))"), 2),
    "lead": (typed("2 + 1/s + 3s/(0.2s+1)"), 2),
}
QUICK = "repeated", "unstable and late"
KINDS = [pytest.param(kind, marks=[pytest.mark.long] * (kind not in QUICK)) for kind in SYSTEMS]


def with_delays(model, omega):
    return model.delays.apply(omega, solved(model, omega))


def true_errors(system, model, omega):
    return np.linalg.norm(with_delays(system, omega) - with_delays(model, omega), 2, axis=(1, 2))


def advice(result, words):
    (found,) = (warning for warning in result.warnings if words in warning)
    return found


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_errors_and_the_code_are_those_of_the_discrete_model(kind, method, tmp_path):
    system, order = SYSTEMS[kind]
    result = lsmm_gui.reduce(system, order=order, discretise=STEP, method=method, band=(0.1, 40))
    model, curves = result.model, result.curves
    worst = true_errors(system, model, np.r_[np.geomspace(0.1, 40, 800), result.errors.peak_frequency]).max()
    assert model.sample_time == STEP and result.confirmed and curves.omega[-1] <= np.pi / STEP
    assert result.errors.peak == pytest.approx(worst, rel=0.01, abs=1e-9)
    assert curves.full[::20] == pytest.approx(with_delays(system, curves.omega[::20]), rel=1e-6, abs=1e-10)
    assert curves.reduced[::20] == pytest.approx(with_delays(model, curves.omega[::20]), rel=1e-6, abs=1e-10)
    if method == "fit":
        lsmm_gui.export(result, tmp_path / "rom.c")
        inputs = np.random.default_rng(0).uniform(0, 2, (200, model.inputs))
        assert relative_error(run_c(tmp_path, inputs, model.outputs), simulated(model, inputs)) < 1e-9


@pytest.mark.parametrize("method, theirs", [("zoh", "zoh"), ("tustin", "bilinear")])
@pytest.mark.parametrize("kind", SYSTEMS)
def test_a_conversion_is_scipys_of_the_continuous_model(kind, method, theirs):
    system, order = SYSTEMS[kind]
    with Session(system) as session:
        own = session.reduce(Settings(order=order)).model
        model = session.reduce(Settings(order=order, discretise=STEP, method=method)).model
    matrices, omega = (
        signal.cont2discrete((own.A, own.B, own.C, own.D), STEP, theirs)[:4],
        np.geomspace(0.1, 60, 9),
    )
    assert solved(model, omega) == pytest.approx(
        solved(StateSpace(*matrices, sample_time=STEP), omega), abs=1e-9
    )


def test_prewarping_makes_tustins_method_exact_at_one_frequency():
    result = lsmm_gui.reduce(PLANT, order=8, discretise=STEP, prewarp=20)
    assert result.method == "Tustin" and true_errors(PLANT, result.model, np.array([20.0])) < 1e-10


@pytest.mark.long
@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.floats(0.05, 50), st.sampled_from([0, 3, 17, 90])), min_size=2, max_size=3),
    st.sampled_from([None, "h2", "peak", "relative"]),
    st.sampled_from([None, (0.1, 20)]),
    st.integers(1, 4),
)
def test_a_fit_is_never_worse_than_tustins_method(poles, objective, band, order):
    with Session(modes(*(complex(-decay, omega) for decay, omega in poles))) as session:
        fit, tustin = (
            session.reduce(Settings(order, objective=objective, band=band, discretise=STEP, method=method))
            for method in ("fit", "tustin")
        )
    assert fit.stable and fit.errors.minimised <= 1.001 * tustin.errors.minimised
    assert objective or fit.errors.peak <= 1.001 * tustin.errors.peak


def test_a_fit_keeps_a_resonance_that_tustins_method_moves():
    fit, tustin = (lsmm_gui.reduce(PLANT, order=8, discretise=STEP, method=x) for x in ("fit", "tustin"))
    assert fit.errors.peak < tustin.errors.peak / 10
    assert remedies_of(advice(tustin, "conversion"))[0].applied(tustin.settings) == fit.settings


def test_a_peak_error_that_the_nyquist_frequency_dictates_is_not_spread_over_all_frequencies():
    lead = typed("(s + 2)/(s + 20)")
    result = lsmm_gui.reduce(lead, order=2, discretise=STEP, objective="peak")
    assert true_errors(lead, result.model, np.geomspace(0.01, 5, 20)).max() < result.errors.peak / 4
    (remedy,) = remedies_of(advice(result, "phase at the Nyquist"))
    assert lsmm_gui.reduce(lead, remedy.applied(result.settings)).errors.peak < result.errors.peak / 5


def test_moments_are_matched_in_z():
    system, point = replace(PLANT, delays=Delays((0.07,))), Point(0.3 + 2j, 2, pinned=True)
    model = lsmm_gui.reduce(system, order=8, discretise=STEP, points=[point]).model

    def error(s):
        own, fitted = (
            (x.C @ np.linalg.solve(at * np.eye(x.states) - x.A, x.B) + x.D) * np.exp(-s * x.delays.total())
            for x, at in ((system, s), (model, np.exp(s * STEP)))
        )
        return abs(own - fitted).item()

    assert error(point.s + 0.02) / error(point.s + 0.01) == pytest.approx(8, rel=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_the_dc_gain_locked_poles_and_a_tolerance_hold_in_z(method):
    asked = Settings(tolerance=0.3, match_dc=True, poles=[0.9], band=(0, 10), discretise=STEP, method=method)
    result = lsmm_gui.reduce(PLANT, asked)
    assert true_errors(PLANT, result.model, np.zeros(1)) < 1e-8 and np.abs(result.poles - 0.9).min() < 1e-12
    assert true_errors(PLANT, result.model, np.linspace(0, 10, 300)).max() <= 0.3 * result.errors.system_peak


@pytest.mark.long
def test_a_weight_and_scaled_channels_steer_a_fit():
    system = small_system(2, 2, 10)
    system = replace(system, C=system.C * [[1], [1e-4]], D=0)
    with Session(system) as session:
        plain = session.reduce(asked := Settings(order=2, discretise=STEP, band=(0, 10)))
        scaled = session.reduce(replace(asked, scale_channels=True))
        weighted = session.reduce(replace(asked, weight_curve=((0.1, 1), (5, 1e4))))
    assert scaled.channel_errors[1].max() < plain.channel_errors[1].max() / 2
    assert true_errors(system, weighted.model, np.array([7.0])) < true_errors(
        system, plain.model, np.array([7.0])
    )


@pytest.mark.parametrize("method", METHODS)
def test_passivity_is_kept_or_said_to_be_lost(method):
    admittance = replace(typed("1/(s+1) + 3s/(s^2 + s + 100)"), network=Network("Y"))
    result = lsmm_gui.reduce(admittance, order=3, passive=True, discretise=STEP, method=method)
    least = solved(result.model, np.linspace(0, np.pi / STEP, 500)).real.min()
    assert result.passive == (least > -1e-12) == (not result.unmet) == (method != "zoh")


@pytest.mark.parametrize("method", METHODS)
def test_measured_data_is_fitted_up_to_the_nyquist_frequency(method):
    omega = np.geomspace(0.1, 200, 150)
    data = Measured(omega, solved(typed("9/(s^2 + s + 9)"), omega)[:, 0, 0] * np.exp(-0.32j * omega))
    result = lsmm_gui.reduce(data, order=2, delay=0.32, discretise=STEP, method=method)
    below = omega < np.pi / STEP
    errors = np.abs(with_delays(result.model, omega[below]) - data.values[below])
    assert result.errors.peak == pytest.approx(errors.max()) and result.errors.peak_fraction < 0.07
    assert "6 samples" in advice(result, "delay of 0.32 s") and advice(result, "beyond the Nyquist")


def test_a_structures_modes_can_be_locked_in_z():
    with Session(lsmm_gui.load("example:bracket:4")) as session:
        found = session.modes(asked := Settings(order=6, discretise=2e-5), 3)
        result = session.reduce(replace(asked, poles=found.poles[2:]))
    assert np.abs(np.log(found.poles)) / 2e-5 == pytest.approx(found.frequencies)
    assert np.abs(result.poles - found.poles[2]).min() < 1e-12 and result.confirmed and result.stable


def test_dynamics_beyond_the_nyquist_frequency_get_a_warning_whose_remedy_works():
    result = lsmm_gui.reduce(PLANT, order=6, discretise=0.2)
    (remedy,) = remedies_of(advice(result, "dynamics at 20.01 rad/s"))
    assert not [x for x in lsmm_gui.reduce(PLANT, remedy.applied(result.settings)).warnings if "beyond" in x]


@given(st.lists(st.floats(0, 1), min_size=3, max_size=3))
def test_each_channels_delay_goes_to_a_nearby_sample(seconds):
    delays = Delays((seconds[0],), (seconds[1],), ((seconds[2],),))
    samples = round_delays(delays, 0.1).total().item() / 0.1
    assert samples == pytest.approx(round(samples)) and abs(samples - sum(seconds) / 0.1) <= 0.5 + 1e-9


@pytest.mark.parametrize("method", ["zoh", pytest.param("fit", marks=pytest.mark.long)])
def test_drafts_families_and_studies_are_discrete_too(method, tmp_path, capsys):
    asked = Settings(order=4, discretise=STEP, method=method)
    with Session(PLANT) as session:
        result = session.reduce(asked)
        draft = session.preview(replace(asked, points=[Point(2j)]), result)
        assert np.abs(draft.poles).max() < 1 and draft.model.sample_time == STEP
        assert [x.model.sample_time for x in session.family(asked, [2, 3])] == [STEP] * 2
    command = ["reduce", "example:chain", "--order", "2", "--discretise", "0.5", "--method", method, "--json"]
    assert main([*command, "-o", str(tmp_path / "a.lsmm")]) == 0
    first = json.loads(capsys.readouterr().out)
    assert (
        main(
            [
                "reduce",
                str(tmp_path / "a.lsmm"),
                "--json",
                "--precision",
                "single",
                "-o",
                str(tmp_path / "a.c"),
            ]
        )
        == 0
    )
    again = json.loads(capsys.readouterr().out)
    assert (again["sample_time"], again["poles"]) == (0.5, first["poles"])
    assert "const float *u" in (tmp_path / "a.h").read_text() and len(again["files"]) == 2


@pytest.mark.parametrize(
    "system, changes, words",
    [
        (PLANT, {"discretise": 0}, "positive"),
        (PLANT, {"discretise": np.nan}, "positive"),
        (PLANT, {"discretise": 1e-15}, "Lengthen"),
        (PLANT, {"discretise": None, "method": "zoh"}, "needs a sample time"),
        (PLANT, {"method": "euler"}, "unknown"),
        (PLANT, {"method": "zoh", "prewarp": 1}, "Tustin"),
        (PLANT, {"prewarp": 100}, "Nyquist"),
        (PLANT, {"band": (100, 200)}, "Nyquist"),
        (PLANT, {"points": [Point(100j)]}, "Nyquist"),
        (PLANT, {"method": "zoh", "poles": [-1]}, "given in z"),
        (modes(40), {"method": "tustin"}, "infinity"),
        (modes(4000), {}, "Shorten"),
        (small_system(sample_time=1), {}, "discrete already"),
        (Measured([100, 200], [1, 2]), {}, "Shorten"),
    ],
)
def test_what_makes_no_sense_is_refused(system, changes, words):
    with pytest.raises(LsmmError, match=words):
        lsmm_gui.reduce(system, **{"order": 2, "discretise": STEP} | changes)
