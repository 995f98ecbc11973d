"""How long a saved study takes to show its model, beside loading and sweeping the system alone.

python -m tests.benchmarks.reopening
"""

import tempfile
import time
from functools import partial
from pathlib import Path

from lsmm_gui import Session
from lsmm_gui.study.saved import Study, load_study, save_study
from tests.benchmarks.common import model, run, target

NAMES = (
    "benchmarks/iss.mat",
    "benchmarks/beam.mat",
    "benchmarks/CDplayer.mat",
    "large/rail_1357.mat",
    "example:bracket",
    "example:lqg",
)


def seconds(path, with_model):
    start, study = time.process_time(), load_study(path)
    with Session(study.system) as session:
        session.overview(study.settings)
        if with_model:
            session.remeasure(study.settings, study.stored(study.settings))
    return time.process_time() - start


def reopen():
    with tempfile.TemporaryDirectory() as folder:
        for name in NAMES:
            system, path = model(name), Path(folder, "study.lsmm")
            with Session(system) as session:
                settings = session.opening_settings()
                save_study(Study(system, settings).with_work({settings: session.reduce(settings)}), path)
            alone, whole = (
                min(map(partial(seconds, path), [with_model] * 3)) for with_model in (False, True)
            )
            target(f"{name}: {whole:.3f} s over {alone:.3f} s", whole / alone, 1.5)


if __name__ == "__main__":
    run({"reopen": reopen})
