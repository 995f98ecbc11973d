"""Reading a signal: a column of times, and then one for each input."""

import os
from pathlib import Path

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.inputs import input_files
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.reduction.declaration import Attachment
from lsmm_gui.systems.time.signal import checked_samples


def read_signal(source: str | os.PathLike[str]) -> Attachment:
    """Read a signal for `Settings.signal` from a table, a .mat file or a SPICE transient.

    Its times are converted to seconds.
    """
    # Imported here, so that the window can start without the readers.
    from lsmm_gui.files.readers.formats import decode_file
    from lsmm_gui.files.readers.records.recognise import first_series
    from lsmm_gui.files.readers.records.roles import is_bookkeeping
    from lsmm_gui.files.readers.records.series import names_a_time

    path, options = Path(source), ReadOptions()
    try:
        with np.errstate(all="ignore"), input_files() as read:
            series = first_series(path, decode_file)
            time = series.time_column(options)
            # A ramp after the times is an input, even if it rises by 1 in each row.
            aside = [
                at
                for at in series.filled
                if at < (1 if time is None else time) or names_a_time(series.titles[at])
            ]
            inputs = [
                at for at in series.filled if at != time and not (at in aside and is_bookkeeping(series, at))
            ]
            if not inputs or len(series.values) < 2:
                raise LsmmError("It needs a column of times, one for each input, and at least two rows.")
            samples = checked_samples(series.seconds(options), series.numbers(inputs))
            return Attachment(os.fspath(source), np.column_stack(samples), tuple(sorted(read)))
    except LsmmError as error:
        reason = (
            "Its first column holds frequencies. Give a column of times."
            if error.field == "record_time"
            else error
        )
        raise LsmmError(f"The signal {path.name} cannot be used. {reason}", "signal") from None
