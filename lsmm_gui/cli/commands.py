"""What each command does. Each returns its report, which is the JSON object."""

import os
from argparse import Namespace
from contextlib import suppress
from dataclasses import asdict, fields, replace
from pathlib import Path

import numpy as np

from lsmm_gui.cli.choices import chosen_channel, chosen_settings
from lsmm_gui.cli.output import Report, print_report
from lsmm_gui.cli.terminal import status_line
from lsmm_gui.errors import LsmmError
from lsmm_gui.files.export import MODEL_FORMATS, export_family, export_model, export_response, write_responses
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.saved import SUFFIX, Origin, Study, is_study, open_study, save_study
from lsmm_gui.study.session import Session
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.systems.model import Measured, System, is_sparse, select

DEFAULT_SAMPLES = 500
MAX_STATES_TO_ANALYSE, MAX_DESCRIPTOR_STATES_TO_ANALYSE = 1_200, 400
"""Above these `info` leaves stability open, so that it always answers at once."""


def run_command(flags: Namespace) -> None:
    options = ReadOptions(**{option.name: getattr(flags, option.name) for option in fields(ReadOptions)})
    command = {"info": _info, "response": _response, "reduce": _reduce}[flags.command]
    with status_line() as progress:
        progress.report("Reading the model")
        study = open_study(Origin(flags.model, flags.variable, options))
        with Session(study.system, getattr(flags, "scheduler", None)) as session:
            report = command(flags, study, session, progress)
    print_report(flags.command, report, flags.json)


def _info(flags: Namespace, study: Study, session: Session, progress: Progress) -> Report:
    system = study.system
    channel = chosen_channel(flags, system, study.settings.channel)
    report = _about(system, channel) | {
        "delay": np.zeros(system.shape) + system.delays.total(),
        "warnings": [],
    }
    if isinstance(system, Measured):
        return report | {"samples": system.samples, "band": system.omega[[0, -1]]}
    report |= {"states": system.states, "sparse": is_sparse(system.A), "descriptor": system.E is not None}
    report |= {"stable": None, "band": None}
    if system.states <= (MAX_STATES_TO_ANALYSE if system.E is None else MAX_DESCRIPTOR_STATES_TO_ANALYSE):
        try:
            overview = session.overview(Settings(channel=channel or (0, 0)), progress)
            report |= {"stable": overview.stable, "band": overview.band, "warnings": overview.warnings}
        except LsmmError as error:
            report["warnings"] = [str(error)]
    return report


def _response(flags: Namespace, study: Study, session: Session, progress: Progress) -> Report:
    files = [] if flags.file is None else [flags.file]
    _check_targets(files, flags.model, (".csv",))
    channel = chosen_channel(flags, study.system, study.settings.channel)
    sweep = session.response(_frequencies(flags, session, channel, progress), channel, flags.exact, progress)
    for file in files:
        write_responses(sweep.omega, {"": sweep.values}, file)
    values = {"omega": sweep.omega, "real": sweep.values.real, "imag": sweep.values.imag}
    return (
        _about(select(study.system, channel), channel) | values | {"warnings": sweep.warnings, "files": files}
    )


def _frequencies(
    flags: Namespace, session: Session, channel: Channel | None, progress: Progress
) -> Array | None:
    if flags.omega and flags.samples is not None:
        raise LsmmError("--samples goes with --band. Leave it out when you give --omega.")
    if flags.band is None and flags.samples is None:
        return None if flags.omega is None else np.array(flags.omega)
    if flags.samples is not None and not 1 <= flags.samples <= limits.MAX_SAMPLES:
        raise LsmmError(f"--samples is {flags.samples}. Give a number from 1 to {limits.MAX_SAMPLES:,}.")
    settings = Settings(band=flags.band, channel=channel)
    settings.check()
    low, high = settings.band or session.overview(settings, progress).band
    if isinstance(system := session.system, Measured):
        inside = system.omega[(low <= system.omega) & (system.omega <= high)]
        if not inside.size:
            raise LsmmError("No sample lies in the band. `lsmm info` shows the measured one, in rad/s.")
        count = min(flags.samples or inside.size, inside.size)
        return inside[np.linspace(0, inside.size - 1, count).round().astype(int)]
    if low == 0:
        raise LsmmError("A sweep is logarithmic. Start the band above 0, or give --omega.")
    return np.geomspace(low, high, flags.samples or DEFAULT_SAMPLES)


def _reduce(flags: Namespace, study: Study, session: Session, progress: Progress) -> Report:
    _check_targets(flags.files, flags.model, (*MODEL_FORMATS, ".csv", SUFFIX))
    if flags.family and ".mat" not in (Path(file).suffix.lower() for file in flags.files):
        raise LsmmError("--family needs a .mat file to write to. Add -o NAME.mat.")
    stored = study.settings if is_study(flags.model) and not flags.reset else None
    study = replace(study, settings=chosen_settings(flags, study.system, stored))
    result = session.reduce(study.settings, progress)
    family = _family(session, result, progress) if flags.family else []
    files = [str(path) for file in flags.files for path in _write(Path(file), study, result, family)]
    report = _about(result.model, study.settings.channel) | {"notes": study.system.notes} | _outcome(result)
    if family:
        report["family"] = [{"order": member.order, **_errors(member)} for member in family]
    return report | {"files": files}


def _family(session: Session, result: Result, progress: Progress) -> list[Result]:
    members = (session.member(result.settings, order, progress) for order in session.family_orders(result))
    by_order = {member.order: member for member in (*members, result) if member}
    return [by_order[order] for order in sorted(by_order)]


def _check_targets(files: list[str], model: str, suffixes: tuple[str, ...]) -> None:
    """Refuse now what would otherwise fail after the computation."""
    for file in map(Path, files):
        if file.suffix.lower() not in suffixes:
            raise LsmmError(f"The name {str(file)!r} gives no format. End it in {', '.join(suffixes)}.")
        if not os.path.isdir(file.parent):
            raise LsmmError(f"There is no folder {file.parent}. Create it, or choose another.")
        with suppress(OSError):
            if file.samefile(model) and not is_study(file):
                raise LsmmError(f"Writing {file} would destroy the model that it holds. Choose another name.")


def _write(path: Path, study: Study, result: Result, family: list[Result]) -> list[Path]:
    suffix = path.suffix.lower()
    if suffix == SUFFIX:
        save_study(study, path)
    elif suffix == ".csv":
        export_response(result.curves, path)
    elif suffix == ".mat" and family:
        export_family(family, path, result)
    else:
        return export_model(result, path)
    return [path]


def _about(system: System, channel: Channel | None) -> Report:
    return {
        "name": system.name,
        "inputs": system.inputs,
        "outputs": system.outputs,
        "channel": channel and {"input": channel[1] + 1, "output": channel[0] + 1},
        "sample_time": system.sample_time,
        "notes": system.notes,
    }


def _outcome(result: Result) -> Report:
    return {
        "order": result.order,
        **_errors(result),
        "converged": result.converged,
        "strategy": result.settings.strategy,
        "objective": result.settings.effective_objective,
        "band": result.band,
        "conditions": sum(point.conditions for point in result.points),
        "poles": np.column_stack([result.poles.real, result.poles.imag]),
        "warnings": result.warnings,
    }


def _errors(result: Result) -> Report:
    return {"stable": result.stable, **asdict(result.errors), "peak_fraction": result.errors.peak_fraction}
