"""Check that LSMM installs without a compiler on every platform: `python packaging/check_wheels.py [3.14 …]`.

pip resolves the dependencies for each platform from wheels alone. It would judge their markers by this
machine, so they are judged here first.
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

PYTHONS = ("3.11", "3.12", "3.13", "3.14", "3.15")


def manylinux(processor):
    return [f"manylinux2014_{processor}", *(f"manylinux_2_{minor}_{processor}" for minor in range(17, 40))]


PLATFORMS = {
    ("win32", "AMD64"): ["win_amd64"],
    ("win32", "ARM64"): ["win_arm64"],
    ("darwin", "x86_64"): ["macosx_14_0_x86_64"],
    ("darwin", "arm64"): ["macosx_14_0_arm64"],
    ("linux", "x86_64"): manylinux("x86_64"),
    ("linux", "aarch64"): manylinux("aarch64"),
}


def dependencies(python, system, machine):
    project = tomllib.loads((Path(__file__).resolve().parents[1] / "pyproject.toml").read_text("utf-8"))
    environment = {"python_version": python, "sys_platform": system, "platform_machine": machine}
    for requirement in map(Requirement, project["project"]["dependencies"]):
        if requirement.marker is None or requirement.marker.evaluate(environment):
            yield f"{requirement.name}{requirement.specifier}"


def main(pythons):
    failed = False
    for python in pythons:
        for (system, machine), tags in PLATFORMS.items():
            with tempfile.TemporaryDirectory() as target:
                command = [sys.executable, "-m", "pip", "install", "--dry-run", "--quiet", "--target", target]
                command += ["--only-binary=:all:", f"--python-version={python}"]
                command += [f"--platform={tag}" for tag in tags]
                done = subprocess.run([*command, *dependencies(python, system, machine)], check=False)
            print(f"Python {python}, {system} {machine}: {'FAILED' if done.returncode else 'ok'}", flush=True)
            failed |= bool(done.returncode)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or PYTHONS))
