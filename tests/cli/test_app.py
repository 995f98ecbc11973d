"""The command as a real process."""

import io
import os
import signal
import subprocess
import sys

import pytest

from lsmm_gui.cli.encoding import spell_out_symbols

LSMM = [sys.executable, "-m", "lsmm_gui.cli"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX terminals and signals")


@posix
@pytest.mark.long
def test_a_terminal_sees_progress_and_ctrl_c_ends_cleanly(tmp_path):
    screen, terminal = os.openpty()
    command = [*LSMM, "reduce", "example:plate:300", "--order", "8", "-o", tmp_path / "rom.mat"]
    with subprocess.Popen(
        command, stderr=terminal, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        shown = b""
        while shown.count(b"\r") < 4:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
    os.write(terminal, b"END")
    while not shown.endswith(b"END"):
        shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert b"Reading the model" in shown
    assert shown.endswith(b"\rlsmm: Interrupted.\r\nEND")
    assert (process.returncode, os.listdir(tmp_path)) == (130, [])


@posix
def test_a_closed_pipe_ends_silently():
    command = [*LSMM, "response", "example:fss", "--samples", "20000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141


@posix
def test_it_works_with_its_output_closed(tmp_path):
    command = [*LSMM, "reduce", "example:chain:5", "--order", "2", "-o", tmp_path / "rom.mat"]
    subprocess.run(command, preexec_fn=lambda: os.closerange(1, 3), check=True)
    assert os.listdir(tmp_path) == ["rom.mat"]


def test_help_prints_on_a_console_without_unicode():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*LSMM, "reduce", "--help"], capture_output=True, env=environment, check=True)
    assert b"--match-dc" in done.stdout and b"\\u" not in done.stdout


def test_redirected_output_spells_out_what_a_windows_code_page_lacks():
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    command = [*LSMM, "reduce", "example:chain:5", "--order", "2"]
    assert b"nu-gap" in subprocess.run(command, capture_output=True, env=environment, check=True).stdout


def test_symbols_are_spelled_out_and_foreign_names_are_escaped():
    spell_out_symbols(stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    print("Δ ≤ 10⁻¹² Ω at 45°, Ŵ, 频", end="", file=stream, flush=True)
    assert stream.buffer.getvalue().decode("cp1252") == "Delta <= 10^-12 Ohm at 45°, W, \\u9891"
