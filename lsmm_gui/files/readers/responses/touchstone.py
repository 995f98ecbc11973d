"""Touchstone files, versions 1 and 2."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, Contents, attempt, left_out
from lsmm_gui.files.options import RADIANS_PER_SECOND, ReadOptions
from lsmm_gui.files.readers.guard import damaged, decoding, require_size
from lsmm_gui.files.readers.responses import waves
from lsmm_gui.files.readers.responses.ports import mixed_modes, port_names, scattering
from lsmm_gui.files.readers.responses.samples import from_parts, measured
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Labels, Network

_KIND = "Touchstone file"
_NAME = re.compile(r"(?i)\.[sgyzh]([0-9]{1,9})p(\.gz|\.txt)?$")
_IMPEDANCE = r"\(?+[-+]?+[.,]?+\d[-+.,\de]*+[ij]?+\)?+"
_OPTIONS = re.compile(
    rf"(?im)^[ \t]*+#(?:[ \t]*+(?:(?:[kmg]?hz|[sgyzh]|db|ma|ri)\b"
    rf"|r(?:[ \t=]*+{_IMPEDANCE})*+(?: *+ohms?)?))*+[ \t]*+$"
)
_KEYWORD = re.compile(r"(?m)^[ \t]*+\[([^\]\n]*+)\]")
_FORMS = {"db": "db", "ma": "magnitude", "ri": "real-imaginary"}
_NOISE_COLUMNS = 5
_ONE_WORD = ("version", "number of ports", "two-port data order", "number of frequencies", "matrix format")
_USED = (*_ONE_WORD, "reference", "mixed-mode order", "network data")


def is_touchstone(name: str, text: str) -> bool:
    option_line = r"#(?=.*\b[kmg]?hz\b)(?=.*\b[sgyzh]\b)(?: *+\t*+\b([kmg]?hz|[sgyzh]|db|ma|ri)\b){3}"
    return bool(_NAME.search(name) or re.search(rf"(?im)^[ \t]*+(\[version\]|{option_line})", text))


@dataclass(frozen=True)
class _Header:
    unit: str
    parameter: str
    form: str
    resistances: list[str]
    keywords: dict[str, str]
    """For each keyword of version 2, the text that follows it."""
    skipped: list[str]
    """The parts of the file that have no place in the model."""

    def word(self, keyword: str, default: str = "") -> str:
        return (self.keywords.get(keyword, "").lower().split(maxsplit=1) or [default])[0]


def read_touchstone(name: str, text: str, options: ReadOptions) -> Contents:
    return Contents((attempt("S", partial(_candidate, name, text, options)),))


def _candidate(name: str, text: str, options: ReadOptions) -> Candidate:
    """Read a Touchstone text as S-parameters, in which Sij is the channel from input j to output i."""
    require_size(10 * len(text))
    with decoding(_KIND):
        header, lines = _sections(text)
        ports = _ports(name, header, lines)
        network_lines = _without_noise(lines, header, ports)
        frequency, values = _matrices(network_lines, header, ports)
        own, definition, notes = _own_impedances(text, header, len(frequency), ports)
        names = port_names(text, ports)
        if order := header.keywords.get("mixed-mode order"):
            names, by_port, note = mixed_modes(order, own.T)
            own, notes = by_port.T, [*notes, note]
    noise = ["noise data"] if len(network_lines) < len(lines) else []
    notes += left_out("Parts of the file", header.skipped + noise)
    impedances = own[0]
    if definition:
        kept = waves.usable_samples(own, definition)
        notes += left_out("Frequencies without a valid port impedance", (f"{x:g}" for x in frequency[~kept]))
        frequency, impedances = frequency[kept], waves.real_references(own[kept])
        values = waves.renormalised(values[kept], own[kept], definition, impedances)
        notes.append(
            "The ports' impedances are complex or change with frequency. The S-parameters were taken as "
            f"ratios of {definition} waves, and renormalised to {_ohms(impedances)} Ω."
        )
    if header.parameter != "S":
        # Version 1 stores them divided by the reference.
        values = scattering(values, header.parameter, impedances if header.keywords else np.ones(ports))
        notes.append(
            f"The {header.parameter}-parameters were converted to S-parameters for {_ohms(impedances)} Ω."
        )
    unit = options.frequency_unit or header.unit
    labels, network = Labels(names, names, hertz=unit != "rad/s"), Network("S", tuple(impedances))
    system = measured(frequency * RADIANS_PER_SECOND[unit], values, notes, labels, options, network)
    return Candidate("", system, options=options)


def _ohms(impedances: Array) -> str:
    return ", ".join(dict.fromkeys(f"{z if z.imag else z.real:g}" for z in impedances))


def _sections(text: str) -> tuple[_Header, list[list[str]]]:
    """Parse the header, and return it with the words of each line of data."""
    text, blocks = re.sub(r"!.*", "", text), 0
    if "[" in text:
        text, blocks = re.subn(r"(?is)\[begin information\].*?(\[end information\]|\Z)", "", text)
    if not (line := _OPTIONS.search(text)):
        raise damaged(_KIND, "it has no option line such as # GHz S MA R 50")
    if re.search(r"(?m)^[ \t]*+[-+.\d][-+.\deE \t]*+$", text[: line.start()].partition("[")[0]):
        raise damaged(_KIND, "data come before its option line")
    # Only the first option line counts.
    rest = text[: line.start()] + text[line.end() :]
    skipped = ["the information block"] if blocks else []
    skipped += [x.strip() for x in re.findall(r"#.*", rest) if x.lower().split() != line[0].lower().split()]
    data, *parts = _KEYWORD.split(re.sub(r"#.*", "", rest))
    names = [" ".join(name.lower().replace("_", " ").split()) for name in parts[::2]]
    keywords = dict(zip(names, parts[1::2], strict=True))
    if "sparse matrix mapping" in keywords:
        raise LsmmError("A sparse Touchstone matrix cannot be read. Export it as a full matrix.")
    if len(keywords) < len(names):
        raise damaged(_KIND, "a keyword appears twice")
    if "network data" in keywords:
        if re.search(r"\d", data) or any(len(keywords.get(name, "").split()) > 1 for name in _ONE_WORD):
            raise damaged(_KIND, "it has numbers outside its [Network Data]")
        data = keywords["network data"]
    elif keywords:  # The data follow whichever keyword comes last before them.
        holder = max(keywords, key=lambda name: len(keywords[name].partition("\n")[2]))
        stated, _, below = keywords[holder].partition("\n")
        data, keywords[holder] = data + below, stated
    skipped += [f"[{name.title()}]" for name, body in keywords.items() if name not in _USED and body.strip()]
    # Commas separate where there are decimal points too, or no spaces.
    separated = "." in data or not re.search(r"\d[ \t]+[-+]?\d", data)
    data = data.replace(",", " " if separated else ".").replace("D", "e").replace("d", "e")
    words = re.findall(r"[a-z]++", line[0].lower())
    header = _Header(
        next((unit for unit in RADIANS_PER_SECOND if unit.lower() in words), "GHz"),
        next((word.upper() for word in words if word in tuple("sgyzh")), "S"),
        next((_FORMS[word] for word in words if word in _FORMS), "magnitude"),
        re.findall(_IMPEDANCE, line[0].lower()),
        keywords,
        skipped,
    )
    return header, [words for line in data.split("\n") if (words := line.split())]


def _ports(name: str, header: _Header, lines: list[list[str]]) -> int:
    """Return the number of ports, from the header, else the file's name, else the numbers per frequency."""
    if not lines:
        raise damaged(_KIND, "it holds no data")
    named = _NAME.search(name)
    if stated := header.word("number of ports") or (named and named[1]):
        ports = int(stated)
    else:
        second = next((at for at, line in enumerate(lines) if at and len(line) % 2), len(lines))
        ports = round((sum(map(len, lines[:second])) // 2) ** 0.5)
    if not 0 < ports**2 <= sum(map(len, lines)):
        raise damaged(_KIND, f"it has too few numbers for {ports} ports")
    return ports


def _without_noise(lines: list[list[str]], header: _Header, ports: int) -> list[list[str]]:
    """Remove the noise data from the end of a two-port file of version 1.

    A single short line at a higher frequency is a truncated line of network data, and is kept.
    """
    if ports != 2 or "network data" in header.keywords or header.word("matrix format", "full") != "full":
        return lines
    end = len(lines)
    while end and len(lines[end - 1]) == _NOISE_COLUMNS:
        end -= 1
    if not end or (end == len(lines) - 1 and float(lines[end][0]) > float(lines[end - 1][0])):
        return lines
    return lines[:end]


def _matrices(lines: list[list[str]], header: _Header, ports: int) -> tuple[Array, Array]:
    """Parse the data into the frequencies and the matrices, as [frequency, row, column]."""
    layout = header.word("matrix format", "full")
    if layout not in ("full", "lower", "upper"):
        raise damaged(_KIND, "its [Matrix Format] is not Full, Lower or Upper")
    width = 1 + (2 * ports**2 if layout == "full" else ports * (ports + 1))
    numbers, ends = np.array([word for line in lines for word in line], float), np.cumsum([*map(len, lines)])
    # Version 2 may break its lines anywhere, since it states the number of ports.
    aligned = header.word("number of ports") or np.isin(np.arange(width, len(numbers), width), ends).all()
    if len(numbers) % width or not aligned:
        raise damaged(_KIND, f"it does not have {width} numbers for each frequency, as {ports} ports need")
    table = numbers.reshape(-1, width)
    if (count := int(header.word("number of frequencies", "0"))) not in (0, len(table)):
        raise damaged(_KIND, f"it has {len(table)} of {count} frequencies")
    frequency, entries = table[:, 0], from_parts(table[:, 1::2], table[:, 2::2], header.form)
    if len(np.unique(frequency)) <= np.count_nonzero(np.diff(frequency)):
        raise LsmmError("The frequencies do not rise, as Touchstone requires. Sort them, and keep one sweep.")
    if layout == "full":
        by_columns = ports == 2 and header.word("two-port data order") != "12_21"
        values = entries.reshape(-1, ports, ports)
        return frequency, values.mT if by_columns else values
    rows, columns = np.tril_indices(ports) if layout == "lower" else np.triu_indices(ports)
    values = np.empty((len(table), ports, ports), complex)
    values[:, rows, columns] = values[:, columns, rows] = entries
    return frequency, values


def _own_impedances(text: str, header: _Header, samples: int, ports: int) -> tuple[Array, str, list[str]]:
    """Return the file's reference impedances as [sample, port], the definition of its waves, and any notes.

    The definition is blank unless the data must be renormalised.
    """
    stated = header.keywords.get("reference", "").lower().split() or header.resistances or ["50"]
    if len(stated) not in (1, ports):
        raise damaged(_KIND, f"it has {len(stated)} reference impedances for {ports} ports")
    spelled = [word.rstrip(",").replace(",", ".").replace("i", "j") for word in stated]
    own = np.broadcast_to(np.resize([complex(word) for word in spelled], ports), (samples, ports))
    if header.parameter == "S":
        definition = waves.stated_definition(text)
        solved, notes = waves.solver_impedances(text, samples, ports)
        if solved is not None and waves.usable_samples(solved, definition or "travelling").any():
            plain = not solved.imag.any() and (solved == solved[0]).all()
            return solved, "" if plain else definition or "travelling", notes
        if definition and definition != "power" and own.imag.any() and (own.real > 0).all():
            return own, definition, []
    if not (np.isfinite(own) & (own.real > 0)).all():
        # Solvers write R 0 for data that they have not renormalised.
        return np.full(own.shape, 50.0), "", ["The reference impedance is not positive, so 50 Ω was taken."]
    return own, "", []
