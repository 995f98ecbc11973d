import pickle
import subprocess
import sys

import pytest

from lsmm_gui.files.readers import guard
from tests.files.reading import load, refusal


def test_examples():
    assert load("example:plate:5").states == 25
    assert "leave out" in refusal("example:fss", sample_time=0.1)


def test_what_is_not_there(tmp_path):
    assert "cannot be opened" in refusal(tmp_path / "missing.mat")
    assert "cannot be opened" in refusal(tmp_path / "missing" / "A.mtx")
    assert "not a file" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"Dear colleague,\nthe model follows.\n", "not a .mat"),
        (bytes(range(256)), "not a .mat"),
        (bytes(500), "not a .mat"),
        (b"MATLAB 5.0 MAT-file, Platform", "truncated"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (pickle.dumps({"A": 1}, 4), "never loaded"),
        (b"\x1f\x8b\x08 broken", "gzip"),
    ],
)
def test_what_is_no_model_file(tmp_path, content, cause):
    (tmp_path / "model.mat").write_bytes(content)
    assert cause in refusal(tmp_path / "model.mat")


def test_oversized_text(tmp_path, monkeypatch):
    monkeypatch.setattr(guard, "MAX_TEXT_BYTES", 2**20)
    (tmp_path / "big.csv").write_text("1,2,3\n" * 2**18)
    assert "limit of 1 MiB" in refusal(tmp_path / "big.csv")


def test_the_entry_points_import_nothing_heavy():
    code = "import sys, lsmm_gui.files.load, lsmm_gui.files.transfer_text; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"scipy", "matio", "h5py", "skrf"} & set(modules.split())
