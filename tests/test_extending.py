"""The recipes of docs/architecture.md, followed in a copy of the package: each changes one file."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lsmm_gui
from tests.numerics import response

SYSTEM = lsmm_gui.load("example:fss:8")
OBJECTIVE = """
class Tempered(Objective):
    name, label, quantity, caption = "tempered", "Tempered error", "tempered error (%)", "over √|W|"
    by_peak, follows_gain, least_resonance = True, False, 0.0

    def point_weights(self, sizes, shares):
        return 1 / sizes

    def errors(self, comparison):
        return comparison.weighted / np.sqrt(comparison.full.gain)

    def measure(self, comparison):
        return float(self.errors(comparison).max() / np.sqrt(comparison.weighted_peak))


OBJECTIVES["tempered"] = Tempered()
"""
SETTING = '    margin: float | None = setting(None, "an example", FIT, metavar="X")\n\n'
OPEN_STUDY = """
import json, sys
from lsmm_gui.study.saved import load_study
from lsmm_gui.study.snippets import as_command, as_python
from lsmm_gui.ui.state.offers import offered_objectives

study, older = map(load_study, sys.argv[1:])
offered = [objective.name for objective in offered_objectives(older.system, older.settings)]
margins = study.settings.margin, older.settings.margin
print(json.dumps([*margins, as_command(study), as_python(study), offered]))
"""


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Runs Python beside a copy that has a new objective and a new setting, and reads the JSON it prints."""
    folder = tmp_path_factory.mktemp("extended")
    reduction = shutil.copytree(Path(lsmm_gui.__file__).parent, folder / "lsmm_gui") / "reduction"
    objectives, settings = reduction / "objectives.py", reduction / "settings.py"
    objectives.write_text(objectives.read_text("utf-8") + OBJECTIVE, "utf-8")
    after_fields = "    def __post_init__"
    settings.write_text(settings.read_text("utf-8").replace(after_fields, SETTING + after_fields), "utf-8")

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(folder)}
        done = subprocess.run(
            [sys.executable, "-c", *arguments], cwd=folder, env=environment, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
        return json.loads(done.stdout)

    flags = "--order 6 --objective tempered --margin 2.5k --json -o rom.npz -o study.lsmm"
    command = "import sys; from lsmm_gui.cli.app import main; sys.exit(main())"
    report = run(command, "reduce", "example:fss:8", *flags.split())
    opened = run(OPEN_STUDY, "study.lsmm", str(Path(__file__).parent / "samples" / "study-3.lsmm"))
    return report, lsmm_gui.load(folder / "rom.npz"), *opened


def tempered_error(model):
    poles = np.linalg.eigvals(SYSTEM.A.toarray())
    flanks = np.abs(poles.imag) + np.outer(np.linspace(-5, 5, 101), poles.real)
    omega = np.r_[np.geomspace(1e-3, 1e4, 4000), flanks.ravel()]
    full = response(SYSTEM, omega)
    return np.max(np.abs(full - response(model, omega)) / np.sqrt(np.abs(full))) / np.sqrt(np.abs(full).max())


def test_a_new_objective_is_offered_minimised_and_reported(extended):
    report, model, *_, offered = extended
    assert "tempered" in offered and report["objective"] == "tempered"
    assert report["minimised"] == pytest.approx(tempered_error(model), rel=0.05)
    by_peak = lsmm_gui.reduce(SYSTEM, order=6, objective="peak")
    assert tempered_error(model) < tempered_error(by_peak.model) / 1.5


def test_a_new_setting_gets_a_flag_a_stored_form_and_both_snippets(extended):
    _, _, stored, of_older_study, command, program, _ = extended
    assert stored == 2500 and of_older_study is None
    words = shlex.split(command)
    assert float(words[words.index("--margin") + 1]) == 2500 and "margin=2500.0," in program
