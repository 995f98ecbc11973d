"""The launcher on a Linux system that lacks what Qt needs. The package managers here are stand-in scripts."""

import os
import sys
from importlib import import_module
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux needs system packages")


@pytest.fixture
def provide(tmp_path, monkeypatch):
    """Runs the set-up among `programs`, {name: exit status}, and returns the calls that they got."""
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "packaging")
    module, log = import_module("system_packages"), tmp_path / "calls"
    monkeypatch.setenv("PATH", str(tmp_path))
    log.touch()

    def run(programs, missing, user=1000, font=True, needs_x11=True):
        for name, status in programs.items():
            (tmp_path / name).write_text(f'#!/bin/sh\necho {name} "$@" >>"{log}"\nexit {status}\n')
            (tmp_path / name).chmod(0o755)
        monkeypatch.setattr(os, "geteuid", lambda: user)
        monkeypatch.setattr(module, "can_load", lambda library: library not in missing)
        monkeypatch.setattr(module, "has_font", lambda: font)
        module.provide_qt_needs(needs_x11)
        return log.read_text().splitlines()

    return run


def test_nothing_is_run_when_nothing_is_missing(provide):
    assert provide({"apt-get": 0}, []) == []


def test_root_installs_what_is_missing(provide):
    assert provide({"apt-get": 0}, ["libEGL.so.1"], user=0, font=False) == [
        "apt-get update",
        "apt-get install -y --no-install-recommends fonts-dejavu-core libegl1",
    ]


def test_sudo_is_used_if_it_needs_no_password(provide):
    assert provide({"dnf": 0, "sudo": 0}, ["libGL.so.1"])[-1] == "sudo dnf install -y libGL.so.1()(64bit)"


@pytest.mark.parametrize("sudo", [{}, {"sudo": 1}])
def test_without_permission_the_exact_command_is_printed(sudo, provide, capsys):
    with pytest.raises(SystemExit, match="again"):
        provide({"apt-get": 0, **sudo}, ["libxcb-cursor.so.0"])
    command = "sudo apt-get update && sudo apt-get install -y --no-install-recommends libxcb-cursor0"
    assert command in capsys.readouterr().err


def test_the_tests_go_ahead_without_x11(provide, capsys):
    assert provide({"pacman": 0}, ["libxcb-cursor.so.0"], needs_x11=False) == []
    assert "sudo pacman -S --needed --noconfirm xcb-util-cursor" in capsys.readouterr().err
