"""A frequency weight as the user gives it: a typed transfer function, or a model file."""

import os
import re

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.load import load_model
from lsmm_gui.files.transfer_text import parse_transfer_function
from lsmm_gui.systems.examples import PREFIX
from lsmm_gui.systems.weighting import WeightFilter

_FILE_ENDING = re.compile(r"\.[A-Za-z]\w{0,4}$")


def read_weight(source: str | os.PathLike[str], sample_time: float = 0.0) -> WeightFilter:
    """Read a frequency weight from a model file, an example, or a typed transfer function.

    A typed one is in s. If the model to reduce has a `sample_time`, it may be in z instead.
    """
    text = os.fspath(source)
    try:
        if text.startswith(PREFIX):
            return WeightFilter.of(load_model(text), text)
        if os.path.isfile(text) or _FILE_ENDING.search(text):
            return WeightFilter.of(load_model(text), os.path.abspath(text))
        in_z = re.search(r"(?<![A-Za-z])z(?![A-Za-z]|\s*[=:])", text)
        return WeightFilter.of(parse_transfer_function(text, sample_time if in_z else 0.0), text)
    except LsmmError as error:
        raise LsmmError(f"The weight cannot be used. {error}", "weight_filter") from None
