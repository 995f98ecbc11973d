"""What each command does. Each returns its report, which is the JSON object."""

import os
from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict, fields, replace
from functools import partial
from pathlib import Path

import numpy as np

from lsmm_gui.cli.choices import all_channels, chosen_settings, chosen_subject
from lsmm_gui.cli.in_time import simulation_report, write_table
from lsmm_gui.cli.output import Report, print_report, result_rows
from lsmm_gui.cli.terminal import status_line
from lsmm_gui.errors import LsmmError
from lsmm_gui.files.export import (
    export_family,
    export_model,
    export_warning,
    is_model_format,
    model_formats,
    require_exportable,
)
from lsmm_gui.files.inputs import input_files, note_read, require_not_input
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.files.writers.csv import response_columns, write_columns
from lsmm_gui.jobs.table import JOBS, asked_form
from lsmm_gui.kinds.table import figures_of, kind_named
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.stored import Member
from lsmm_gui.study.saved import SUFFIX, Origin, Study, is_study, open_study, save_study
from lsmm_gui.study.session import Session
from lsmm_gui.study.variant import origin_like, with_model
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import System

DEFAULT_SAMPLES = 500


def run_command(flags: Namespace) -> None:
    options = ReadOptions(**{option.name: getattr(flags, option.name) for option in fields(ReadOptions)})
    command = {
        "info": _info,
        "modes": _modes,
        "response": _response,
        "simulate": _simulate,
        "reduce": _reduce,
    }[flags.command]
    with status_line() as progress, input_files() as read:
        progress.report("Reading the model")
        study, misfits = _study(flags, options, progress)
        read.update(study.read_from)
        with Session(study.system, getattr(flags, "scheduler", None)) as session:
            report = command(flags, study, session, progress)
    if misfits:
        report["warnings"] = (*misfits, *report["warnings"])
    print_report(flags.command, report, flags.json)


def _study(flags: Namespace, options: ReadOptions, progress: Progress) -> tuple[Study, list[str]]:
    """Open the file as a study, and return it with any warnings.

    With --model, that model replaces the study's own, and the warnings name the settings that no longer fit.
    """
    if (source := getattr(flags, "variant", None)) is None:
        return open_study(Origin(flags.model, flags.variable, options)), []
    if not is_study(flags.model):
        raise LsmmError(
            f"--model puts another model into a study, and {flags.model} is not one. Give a .lsmm file."
        )
    study, origin = open_study(Origin(flags.model)), Origin(source, flags.variable, options)
    if not (flags.variable or is_study(source)) and options == ReadOptions():
        origin = origin_like(source, study.model_origin)
    for file in study.read_from:
        note_read(file)
    system = open_study(origin).system
    pins = study.pins if any(map(is_study, flags.files)) else ()  # Only a saved study has a use for them.
    with Session(study.system, flags.scheduler) as earlier:
        study, misfits = with_model(replace(study, pins=pins), system, origin, earlier, progress)
    return study, [] if flags.reset else misfits


def _info(flags: Namespace, study: Study, session: Session, progress: Progress) -> Report:
    settings = chosen_subject(flags, session, study.settings).subject()
    session.subject(settings)  # Refuses channels that do not exist.
    system = session.subject(all_channels(settings))
    report = _about(system, settings) | {"delay": _delay(system), "warnings": []} | session.kind.facts(system)
    report["rows"] = [session.kind.size_row(system)]
    if session.kind.has_quick_poles(system):
        first = (settings.outputs or (0,))[0], (settings.inputs or (0,))[0]
        try:
            overview = session.overview(replace(settings, channel=settings.channel or first), progress)
            report |= {"stable": overview.stable, "band": overview.band, "warnings": overview.warnings}
        except LsmmError as error:
            report["warnings"] = [str(error)]
    return report


def _modes(flags: Namespace, study: Study, session: Session, progress: Progress) -> Report:
    settings = chosen_subject(flags, session, study.settings)
    modes = session.modes(settings, flags.count, progress)
    return _about(session.subject(settings), settings) | vars(modes) | {"poles": _pairs(modes.poles)}


def _response(flags: Namespace, study: Study, session: Session, progress: Progress) -> Report:
    files = [] if flags.file is None else [flags.file]
    _check_targets(files, (".csv",))
    settings = chosen_subject(flags, session, study.settings).subject()
    omega = _frequencies(flags, session, settings, progress)
    sweep = session.response(omega, None, flags.exact, progress, settings=settings)
    system = session.subject(settings)
    measured = session.kind.is_data
    columns = response_columns(sweep.omega, {"": sweep.values}, False, system.delays.total(), measured)
    for file in files:
        write_columns(columns, file)
    values = {"omega": sweep.omega, "real": sweep.values.real, "imag": sweep.values.imag}
    table = {} if flags.json else {"columns": columns}
    return _about(system, settings) | values | table | {"warnings": sweep.warnings, "files": files}


def _simulate(flags: Namespace, study: Study, session: Session, progress: Progress) -> Report:
    _check_targets([] if flags.file is None else [flags.file], (".csv",))
    settings = chosen_subject(flags, session, study.settings)
    return _about(session.subject(settings), settings) | simulation_report(flags, settings, session, progress)


def _frequencies(flags: Namespace, session: Session, settings: Settings, progress: Progress) -> Array | None:
    if flags.omega and flags.samples is not None:
        raise LsmmError("--samples goes with --band. Leave it out when you give --omega.")
    if flags.band is None and flags.samples is None:
        return None if flags.omega is None else np.array(flags.omega)
    if flags.samples is not None and not 1 <= flags.samples <= limits.MAX_SAMPLES:
        raise LsmmError(f"--samples is {flags.samples}. Give a number from 1 to {limits.MAX_SAMPLES:,}.")
    settings = replace(settings, band=flags.band)
    settings.check()
    low, high = settings.band or session.overview(settings, progress).band
    if (samples := session.kind.frequencies(session.system)) is not None:
        inside = samples[(low <= samples) & (samples <= high)]
        if not inside.size:
            raise LsmmError("No sample lies in the band. `lsmm info` shows the measured one, in rad/s.")
        count = min(flags.samples or inside.size, inside.size)
        return inside[np.linspace(0, inside.size - 1, count).round().astype(int)]
    if low == 0:
        raise LsmmError("A sweep is logarithmic. Start the band above 0, or give --omega.")
    return np.geomspace(low, high, flags.samples or DEFAULT_SAMPLES)


def _reduce(flags: Namespace, study: Study, session: Session, progress: Progress) -> Report:
    if flags.family and ".mat" not in (Path(file).suffix.lower() for file in flags.files):
        raise LsmmError("--family needs a .mat file to write to. Add -o NAME.mat.")
    if flags.precision == "single" and ".c" not in (Path(file).suffix.lower() for file in flags.files):
        raise LsmmError("--precision is for C code. Add -o NAME.c.")
    stored = study.settings if is_study(flags.model) and not flags.reset else None
    settings = chosen_settings(flags, session, stored, study.model_origin)
    study, system = replace(study, settings=settings), session.subject(settings)
    _check_targets(flags.files, (".csv", SUFFIX), system, settings)
    finished = None if flags.refit or flags.reset else study.stored(settings)
    result = (
        session.remeasure(settings, finished, progress) if finished else session.reduce(settings, progress)
    )
    family = _family(session, result, progress) if flags.family else []
    study = study.with_work({settings: result}, map(Member.of, family))
    cautions = dict.fromkeys(filter(None, (export_warning(result, system, file) for file in flags.files)))
    export = partial(export_model, result, precision=flags.precision or "double", warn=cautions.setdefault)
    table = partial(write_table, result, session, progress)
    files = [
        str(path) for file in flags.files for path in _write(Path(file), study, result, family, export, table)
    ]
    report = _about(system, settings) | _outcome(result) | {"warnings": (*cautions, *result.warnings)}
    report["nu_gap"] = None if session.kind.in_time else session.nu_gap(result, progress)
    report["rows"] = result_rows(result, report, family)
    if family:
        report["family"] = [{"order": member.order, **_errors(member)} for member in family]
    return report | {"files": files}


def _family(session: Session, result: Result, progress: Progress) -> list[Result]:
    members = session.family(result.settings, session.family_orders(result), progress)
    by_order = {member.size: member for member in (*members, result)}
    return [by_order[order] for order in sorted(by_order)]


def _check_targets(
    files: list[str],
    suffixes: tuple[str, ...],
    reduced: System | None = None,
    settings: Settings | None = None,
) -> None:
    """Refuse output files with an unknown suffix or a missing folder, or that would overwrite an input.

    This fails before the computation instead of after it. `suffixes` are always allowed. If the model to be
    reduced is given as `reduced`, so are the formats that can hold it.
    """
    form, discretised = (asked_form(settings), bool(settings.discretise)) if settings else (None, False)
    for file in map(Path, files):
        if reduced and is_model_format(file, form):
            require_exportable(reduced, file, discretised, form)
        elif file.suffix.lower() not in suffixes:
            endings = ", ".join([*(model_formats(reduced, form) if reduced else ()), *suffixes])
            raise LsmmError(f"The name {str(file)!r} gives no format. End it in {endings}.")
        if not os.path.isdir(file.parent):
            raise LsmmError(f"There is no folder {file.parent}. Create it, or choose another.")
        if not is_study(file):  # A study may replace its own file, which `save_study` tells from the others.
            require_not_input(file)


def _write(
    path: Path,
    study: Study,
    result: Result,
    family: list[Result],
    export: Callable[[Path], list[Path]],
    table: Callable[[Path], None],
) -> list[Path]:
    suffix = path.suffix.lower()
    if suffix == SUFFIX:
        save_study(study, path)
    elif suffix == ".csv":
        table(path)
    elif suffix == ".mat" and family:
        export_family(family, path, result)
    else:
        return export(path)
    return [path]


def _about(system: System, settings: Settings) -> Report:
    channel, labels, network = settings.subject().channel, system.labels, system.network
    return {
        "name": system.name,
        **_ports(system),
        "channel": channel and {"input": channel[1] + 1, "output": channel[0] + 1},
        "sample_time": system.sample_time,
        "notes": system.notes,
        "input_units": labels.input_units,
        "output_units": labels.output_units,
        "parameters": labels.symbol or None,
        "impedances": network and _pairs(np.array(network.impedances)),
    }


def _ports(system: System) -> Report:
    names = {"input_names": system.labels.inputs, "output_names": system.labels.outputs}
    return {"inputs": system.inputs, "outputs": system.outputs} | names


def _pairs(values: Array) -> Array:
    return np.column_stack([values.real, values.imag])


def _delay(system: System) -> Array:
    return np.zeros(system.shape) + system.delays.total()


def _outcome(result: Result) -> Report:
    return {
        "order": result.order,
        **_ports(result.model),
        **_errors(result),
        "converged": result.converged,
        "method": result.method,
        "unmet": result.unmet,
        "strategy": result.settings.strategy,
        "objective": result.settings.effective_objective,
        "band": result.band,
        "conditions": sum(point.conditions for point in result.points),
        "poles": _pairs(result.poles),
        "system_stable": result.system_stable,
        "channel_errors": result.channel_errors,
        "sample_time": result.model.sample_time,
        "delay": _delay(result.model),
        "record": None,
        **kind_named(result.kind).report(result),
        "figures": [
            {name: getattr(x, name) for name in ("name", "label", "value")} for x in figures_of(result)
        ],
    }


def _errors(result: Result) -> Report:
    facts = {name: getattr(result, name) for name in ("stable", "confirmed", "passive", "max_gain")}
    facts |= {
        job.key: job.report(result) if job.is_asked(result.settings) else None for job in JOBS if job.key
    }
    return {**facts, **asdict(result.errors), "peak_fraction": result.errors.peak_fraction}
