"""The second record, on which a record's model is checked."""

import os
from contextlib import suppress
from dataclasses import replace

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.inputs import input_files
from lsmm_gui.files.load import load_model
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.reduction.declaration import Attachment
from lsmm_gui.systems.model import System
from lsmm_gui.systems.time.record import Record


def read_second_record(source: str, first: System, options: ReadOptions | None = None) -> Attachment:
    """Read a second record with the `options` of the `first`, except that all of its span is used and no
    further files are added."""
    from lsmm_gui.jobs.check.comparison import NOT_A_RECORD, ONLY_FOR_RECORDS, require_same_ports

    if not isinstance(first, Record):
        raise LsmmError(ONLY_FOR_RECORDS, "check_record")
    options = replace(options or ReadOptions(), record_span=None, record_more=None)
    try:
        with input_files() as read:
            second = _by_names(source, first, options) or load_model(source, None, options)
    except LsmmError as error:
        raise LsmmError(f"The second record cannot be used. {error}", "check_record") from None
    if not isinstance(second, Record):
        raise LsmmError(NOT_A_RECORD, "check_record")
    require_same_ports(second, first)
    return Attachment(os.path.abspath(source), second, tuple(sorted(read)))


def _by_names(source: str, first: Record, options: ReadOptions) -> System | None:
    """Read the file by the column names of the `first` record, in whatever order they stand. Return None
    if that fails."""
    if first.labels.inputs and first.labels.outputs and not first.is_step:
        inputs, outputs = ",".join(first.labels.inputs), ",".join(first.labels.outputs)
        with suppress(LsmmError):
            return load_model(source, None, replace(options, record_inputs=inputs, record_outputs=outputs))
    return None
