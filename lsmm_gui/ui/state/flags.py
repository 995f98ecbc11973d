"""Messages are shared with the command, and so name its flags. Here they are reworded for the window."""

import re
from dataclasses import fields

from lsmm_gui.files.options import ReadOptions

_IMPORT_PANEL = "in the import panel"
_READING = {f"--{option.name.replace('_', '-')}" for option in fields(ReadOptions)} | {"--variable"}
_PLACES = dict.fromkeys(_READING, _IMPORT_PANEL) | {
    "--signal": "on the Time tab",
    "--check": "on the Time tab",
    "--input": "in the Model panel",
    "--output": "in the Model panel",
    "--interface": "in the Model panel",
    "--parameters": "in the Model panel",
    "--delay": "in the Model panel",
    "--rc": "on the Thermal tab",
}
"""Where the control of each flag is."""
_PHRASES = {
    "Discretise it with --method zoh": "Choose the method “Zero-order hold”",
    "Give --parameters Z": "Choose Z in the Model panel",
    "Give --delay auto": "Tick “Find it” in the Model panel",
    "Give --rc foster": "Choose “Make a thermal network”",
    "Reduce it with --rc": "Choose “Make a thermal network”",
    "Leave out --rc": "Choose no network on the Thermal tab",
    "leave out --rc": "choose no network on the Thermal tab",
    "Leave out --columns, and name": "Read it as a record, and name",
    "Check --columns": "Check the columns in the import panel",
    "A record has --record-scale and --record-curve for that": "The import panel can turn a record over",
    "give --order R or --tolerance X": "give an order or an error",
    "needs --sample-time": "needs a sample time",
    "Reduce it with -o rom.mat": "Export a reduced model",
}
"""Wording that the general rules would make clumsy."""
_NAME = r"--[a-z][a-z-]*"
_VALUE = r"""(?:"[^"]*"|(?!(?:and|or|if|to|for|in|whether)\b)[^\s()]*[^\s().,:;])"""
_MORE = rf"(?: {_VALUE})?(?:(?: and| or|,)? {_NAME}(?: {_VALUE})?)*"
_IN_BRACKETS = re.compile(rf" \((?:see )?({_NAME})[^()]*\)")
_IN_A_SENTENCE = re.compile(rf"(?:(with|[Gg]ive|use) |(?<=say so): |(?<!\S))({_NAME}){_MORE}")
_VERBS = {"give": "say so ", "Give": "Say so ", "use": "do that ", "with": ""}


def without_flags(message: str) -> str:
    """Reword a message for the window, by naming the place of each flag's control instead of the flag."""
    if " -" not in message and "(-" not in message:
        return message
    for phrase, wording in _PHRASES.items():
        message = message.replace(phrase, wording)
    return _IN_A_SENTENCE.sub(_place, _IN_BRACKETS.sub(_aside, message))


def _aside(found: re.Match[str]) -> str:
    return f" ({_IMPORT_PANEL})" if found[1] in _READING else ""


def _place(found: re.Match[str]) -> str:
    if found[2] not in _PLACES:
        return found[0]
    return _VERBS.get(found[1], " " if found[0].startswith(":") else "") + _PLACES[found[2]]
