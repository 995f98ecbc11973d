"""The recipes of docs/architecture.md, followed in a copy of the package."""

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
KIND = """
from dataclasses import dataclass, replace

import numpy as np

from lsmm_gui.kinds.base import Kind
from lsmm_gui.reduction.figure import Figure
from lsmm_gui.systems.model import StateSpace


@dataclass(frozen=True, eq=False, repr=False)
class Filter(StateSpace):
    corners: np.ndarray | None = None


class FilterKind(Kind):
    name, model_class, stored = "filter", Filter, (*Kind.stored, "corners")
    refusals = {**Kind.refusals, "max_gain": "A filter takes no bound."}

    def size_row(self, system):
        return "Corners", str(system.corners.tolist())

    def initial_settings(self, system):
        return replace(super().initial_settings(system), order=len(system.corners))

    def figures(self, result):
        yield from super().figures(result)
        yield Figure("fastest", "Fastest corner", np.abs(result.poles).max(), "rad/s", "The largest pole.")
"""
JOB = """
from dataclasses import replace

from lsmm_gui.jobs.base import Job
from lsmm_gui.reduction.figure import Figure, Rank


class HeadroomJob(Job):
    key = "headroom"

    def is_asked(self, settings):
        return settings.margin is not None

    def for_fit(self, settings):
        return replace(settings, margin=None)

    def judge(self, result, validator, progress):
        used = validator.system_peak / result.settings.margin
        return replace(result, sections={**result.sections, self.key: used})

    def figures(self, result):
        yield Figure("used", "Margin used", self.report(result), "%", "The peak gain.", rank=Rank.HEADLINE)

    def report(self, result):
        return result.sections[self.key]
"""
SAVE_FILTER = """
import numpy as np
from lsmm_gui import Settings
from lsmm_gui.kinds.toy import Filter
from lsmm_gui.study.saved import Study, save_study

rates = np.geomspace(1, 100, 8)
model = Filter(np.diag(-rates), rates, np.ones(8), corners=np.array([1.0, 10, 100]))
save_study(Study(model, Settings(order=2)), "filter.lsmm")
"""
SHOW_IN_WINDOW = """
import json, pathlib
from lsmm_gui.study.opening import initial_settings
from lsmm_gui.ui.launch import Window, application
from tests.ui.user import User

app, window = application(), Window(pathlib.Path("home"))
window.show()
user = User(window)
user.open("both.lsmm")
panel, order = user.space.result, initial_settings(user.document.system).order
panel.fold.click()
rows = panel.leading.texts | panel.further.texts
shown = [panel.headline.text(), panel.caption.text(), rows, user.space.goal.max_gain.isVisible(), order]
user.leave()
print(json.dumps(shown))
"""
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


COMMAND = "import sys; from lsmm_gui.cli.app import main; sys.exit(main())"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A folder with a copy of the package that has a new objective, setting, kind of model and job."""
    folder, original = tmp_path_factory.mktemp("extended"), Path(lsmm_gui.__file__).parent
    package = shutil.copytree(original, folder / "lsmm_gui")
    shutil.copytree(original.parent / "resources", folder / "resources")

    def insert(file, text, before):
        content = (package / file).read_text("utf-8")
        assert content.count(before) == 1
        (package / file).write_text(content.replace(before, text + before), "utf-8")

    with open(package / "reduction/objectives.py", "a", encoding="utf-8") as objectives:
        objectives.write(OBJECTIVE)
    insert("reduction/settings.py", SETTING, "    def __post_init__")
    for owners, source, name, first in (
        ("kinds", KIND, "FilterKind", "RecordKind"),
        ("jobs", JOB, "HeadroomJob", "LoopJob"),
    ):
        (package / owners / "toy.py").write_text(source, "utf-8")
        line = f"    __import__('importlib').import_module('lsmm_gui.{owners}.toy').{name}(),\n"
        insert(f"{owners}/table.py", line, f"    {first}(),\n")
    return folder


def run(folder, *arguments, status=0):
    """Run Python beside the copy, and return what it prints."""
    paths = os.pathsep.join(map(str, (folder, Path(__file__).parents[1])))
    environment = os.environ | {"PYTHONPATH": paths, "PYTHONUTF8": "1"}
    done = subprocess.run(
        [sys.executable, "-c", *arguments], cwd=folder, env=environment, capture_output=True
    )
    assert done.returncode == status, done.stderr.decode()
    return (done.stderr if status else done.stdout).decode()


@pytest.fixture(scope="module")
def extended(folder):
    flags = "--order 6 --objective tempered --margin 2.5k --json -o rom.npz -o study.lsmm"
    report = json.loads(run(folder, COMMAND, "reduce", "example:fss:8", *flags.split()))
    older = str(Path(__file__).parent / "samples" / "study-3.lsmm")
    return (
        report,
        lsmm_gui.load(folder / "rom.npz"),
        *json.loads(run(folder, OPEN_STUDY, "study.lsmm", older)),
    )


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


def test_a_new_kind_and_a_new_job_reach_the_command_the_study_the_window_and_a_header(folder):
    run(folder, SAVE_FILTER)
    flags = "filter.lsmm --margin 16 -o both.lsmm -o rom.m"
    rows = [" ".join(row.split()) for row in run(folder, COMMAND, "reduce", *flags.split()).splitlines()]
    (corner,) = [row.removeprefix("Fastest corner ") for row in rows if row.startswith("Fastest corner")]
    assert rows[0] == "Margin used 50 %"  # Eight lags with a gain of 1 each have the peak 8.

    header = (folder / "rom.m").read_text("utf-8").splitlines()
    assert header[2] == "% Margin used: 50 %" and f"% Fastest corner: {corner}" in header

    assert "[1.0, 10.0, 100.0]" in run(folder, COMMAND, "info", "both.lsmm")
    assert json.loads(run(folder, COMMAND, "reduce", "both.lsmm", "--json"))["headroom"] == pytest.approx(
        0.5, 1e-3
    )
    assert "A filter takes no bound" in run(
        folder, COMMAND, "reduce", "both.lsmm", "--max-gain", "9", status=2
    )

    headline, caption, figures, offers_bound, first_order = json.loads(run(folder, SHOW_IN_WINDOW))
    assert (headline, caption, figures["Fastest corner"]) == ("50 %", "Margin used", [corner])
    assert not offers_bound and first_order == 3
