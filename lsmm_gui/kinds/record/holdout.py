"""The samples of a record that a second fit does not see, and that fit's error on them."""

from __future__ import annotations

import numpy as np

from lsmm_gui.kinds.record.identification import Identifier
from lsmm_gui.systems.arrays import Array

# Each entry has the share that is fitted, how often each input must change in it, and the words for the rest.
_ENDS = (1 / 2, 10, "the second half"), (3 / 4, 2, "the last quarter")


class Holdout:
    """Sets aside some samples of a record, to test a fit that was made without them.

    It takes the end of each run, if what comes before is enough for a fit. Otherwise it takes every third
    sample, as it does for a step response, whose end cannot be predicted from its beginning.
    """

    def __init__(self, whole: Identifier) -> None:
        record, rows = whole.record, np.arange(whole.record.length)
        self.seen, self.words, self.is_end = rows % 3 != 1, "every third sample", False
        self._sizes = whole.scales
        for share, changes, words in () if record.is_step else _ENDS:
            marks = [np.arange(len(run.time)) < int(share * len(run.time)) for run in record.runs]
            inputs = (run.signal.at(run.time[x]) for run, x in zip(record.runs, marks, strict=True))
            if np.count_nonzero(np.vstack([np.diff(x, axis=0) for x in inputs]), axis=0).min() >= changes:
                seen = np.concatenate(marks)
                self.seen, self.words, self.is_end = seen, words, True
                # An output that nearly rests there would make any error look huge.
                ends = (run.outputs[~x] for run, x in zip(record.runs, marks, strict=True))
                own = np.sqrt(np.mean([end.var(axis=0) for end in ends], axis=0))
                self._sizes = np.where(own > whole.scales / 2, own, whole.scales)
                break
        self.identifier = Identifier(record, self.seen)

    def rms(self, errors: Array) -> Array:
        """Give the r.m.s. of the errors at the unseen samples, over each output's standard deviation."""
        return np.sqrt(np.mean(errors[~self.seen] ** 2, axis=0)) / self._sizes
