import os
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The tests run side by side, one on each core.

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="run the tests that are marked long as well")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    counts = Counter()
    for item in items:
        if (sweep := item.get_closest_marker("sweep")) and counts[item.function] % sweep.kwargs["every"]:
            item.add_marker("long")
        counts[item.function] += 1
    if not config.getoption("--all"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]


@pytest.fixture(scope="session")
def models():
    """The folder of public model files, which is not part of the project."""
    folder = Path(os.environ.get("LSMM_MODELS", Path(__file__).parents[2] / "shared" / "models"))
    if not folder.is_dir():
        pytest.skip("the public model files are not here; set LSMM_MODELS to their folder")
    return folder


@pytest.fixture(scope="session")
def cases(models):
    """The folder of public cases, which lies beside that of the models."""
    if not (folder := models.parent / "cases").is_dir():
        pytest.skip("the public cases are not here; put their folder beside that of the models")
    return folder
