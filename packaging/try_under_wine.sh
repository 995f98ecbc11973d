#!/usr/bin/env bash
# Try LSMM on a Python for Windows, under Wine: packaging/try_under_wine.sh [FOLDER [ARGUMENTS FOR PYTEST]]
# It needs Debian's wine and wine64, and micromamba. FOLDER keeps the set-up for the next run.
set -euo pipefail
folder=$(realpath -m "${1:-$(dirname "$0")/../build/wine}")
cd "$(dirname "$0")/.."
tests=("${@:2}")
[ ${#tests[@]} -gt 0 ] || tests=(tests/files tests/cli tests/test_processes.py tests/study/test_{saved,recovery,family}.py)

step() { printf '\n== %s (at %d s)\n' "$1" "$SECONDS"; }
# Under Wine, Python starts only if its standard streams are pipes or a terminal.
windows() { true | wine "$@" 2>&1 | cat; }

# Wine's own C runtime lacks functions that NumPy calls, so the one that comes with Python is used.
export WINEPREFIX=$folder/prefix WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n,b;mscoree,mshtml,winedbg.exe="
# Qt's plugin for Windows aborts under Wine 8. Wine passes on a variable of Qt only with this prefix.
export WINEQT_QPA_PLATFORM=offscreen

step "Python for Windows"
mkdir -p "$folder"
# Later versions ask Windows about itself through a function that Wine 8 lacks.
[ -e "$folder/python/python.exe" ] ||
    micromamba create --yes --quiet --prefix "$folder/python" --platform win-64 --channel conda-forge python=3.11
[ -e "$WINEPREFIX" ] || windows winecfg -v win10

step "A copy of the project, with an environment of its own"
mkdir -p "$folder/lsmm"
find "$folder/lsmm" -mindepth 1 -maxdepth 1 ! -name .venv -exec rm -r {} +
git ls-files -z --cached --others --exclude-standard | xargs -0 cp --parents --target-directory "$folder/lsmm"
cd "$folder/lsmm"
# Later versions of Qt need libraries of Windows that Wine 8 lacks.
echo "PySide6-Essentials==6.8.3" >../constraints.txt
export PIP_CONSTRAINT=../constraints.txt PIP_COMPILE=0

step "The launcher"
windows ../python/python.exe packaging/launch.py --setup

step "The command, the exports, the workers and the window's self-test"
windows .venv/Scripts/python.exe packaging/check_installed.py .venv/Scripts

step "The tests of files and processes"
windows ../python/python.exe packaging/launch.py --test "${tests[@]}"

step "All checks passed"
