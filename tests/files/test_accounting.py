"""Each number, field and cell of a file is used, skipped with a note, or a reason to refuse it.

So if one is changed or added, the models, their notes or the refusal must change too. Each sample lists the
parts that its notes say are skipped, and those that hold no data, such as titles and formats.
"""

import re
from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy.io import savemat

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.load import inspect_file
from lsmm_gui.files.readers.variables.workspace import cell
from lsmm_gui.systems.model import dense
from tests.files import exports
from tests.files.exports import CAPACITY, CONDUCTIVITY, HZ, H, K, M
from tests.files.readers.matrices.test_finite_elements import MAPPED, UNMAPPED
from tests.files.reading import A, B, C, load, notes, refusal

ARRAYS = ("omega", "values", "M", "K", "damping", "forces", "positions", "dofs", "rows")
NUMBER = re.compile(r"(?<![\w.])\d[\d.]*(?:[eED][-+]?\d+)?")


@dataclass(frozen=True)
class Sample:
    files: dict
    """{name: text}; the first is opened."""
    skipped: dict = field(default_factory=dict)
    """{words of a note: a pattern for what it says is left out}"""
    no_data: str = "$^"
    """A pattern for titles, formats and counts that the reader can do without."""


def rows(form):
    return "".join(
        form.format(at=at, hz=hz, h=h) + "\n" for at, (hz, h) in enumerate(zip(HZ, H, strict=True))
    )


def octave(**matrices):
    block = "# name: {}\n# type: matrix\n# rows: {}\n# columns: {}\n{}\n\n".format
    lines = {name: "\n".join(" ".join(map(str, row)) for row in x) for name, x in matrices.items()}
    return "# Created by Octave\n" + "".join(
        block(name, *x.shape, lines[name]) for name, x in matrices.items()
    )


DMIG_HEADER = r"(?<=[ ,]6)[ ,]+2[ ,]+0.*|\$.*"
HB_HEADER = r"^ +\d+(?= +\d+ +\d+ +\d+.*\nRSA)|\d+(?=\nRSA)|(?<=\d) +0$|^\(.*|^F.*"
TWO_PORT = "1 0.1 0.5 0.2 0.6 0.3 0.7 0.4 0.8\n2 0.5 0.1 0.6 0.2 0.7 0.3 0.8 0.4\n"
SAMPLES = {
    **{kind: Sample(MAPPED[kind]) for kind in ("Abaqus by node", "CalculiX", "Ansys, Matrix Market")},
    **{f"DMIG, {form}": Sample(MAPPED[form], no_data=DMIG_HEADER) for form in ("large", "small", "free")},
    "DMIG, long lines": Sample(
        {"a.bdf": "CONM2,5,1,,2.5\n" + re.sub(r"\n\$ remark\n\+", "", MAPPED["free"]["a.pch"])},
        {"other than DMIG were left out: CONM2": "CONM2.*"},
        DMIG_HEADER,
    ),
    "plain lists": Sample(UNMAPPED["plain lists"]),
    "Harwell-Boeing": Sample(
        {"K.txt": exports.harwell_boeing(K, load=[1.0] * 6), "M.txt": exports.harwell_boeing(M, load=False)},
        {"load vector in K.txt was left out": r"( +1\.0+E\+00\n){6}"},
        HB_HEADER,
    ),
    "thermal": Sample(
        {
            "Stiff.txt": exports.harwell_boeing(CONDUCTIVITY, load=[1.0] * 6),
            "Damp.txt": exports.harwell_boeing(CAPACITY, load=False),
        },
        no_data=HB_HEADER,
    ),
    **{
        f"OP4, {layout}": Sample(
            {"a.op4": exports.op4_text("KAA", K, layout) + exports.op4_text("MAA", M, layout)},
            no_data=r" +6 +2[KM]AA.*|^ +7 +1 +1\n.*",
        )
        for layout in ("dense", "sparse", "big")
    },
    "OpenFAST": Sample(
        {"a.lin": exports.openfast(A, B, C, np.array([[0.5]]), jacobians="dUdu")},
        {"operating point": r"7\.500E\+00", "Other matrices were left out: dUdu": r"(?<=dUdu: 1 x 1\n).*"},
        r"^ +\d+(?= +7\.5)|.*(Number of|Order of|Description|---|tower mode|Linearized model|information).*",
    ),
    "Touchstone 1": Sample(
        {
            "a.s2p": "! Taken at 25 degrees\n# Hz S RI R 50\n# Hz S RI R 75\n"
            + TWO_PORT
            + "1 0.5 0.1 20 0.3\n"
        },
        {"noise data": r"1 0.5 0.1 20 0.3"},
        "!.*",
    ),
    "Touchstone 2": Sample(
        {
            "a.ts": "[Version] 2.0\n# Hz S RI\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
            "[Number of Frequencies] 2\n[Reference] 50\n75\n[Begin Information]\n1 2\n[End Information]\n"
            f"[Network Data]\n{TWO_PORT}[Noise Data]\n1 0.5 0.1 20 0.3\n[End]\n"
        },
        {"[Noise Data]": r"1 0.5 0.1 20 0.3", "information block": r"\[Begin.*\n1 2"},
        r"2\.0|12_21|\[End Information\]",
    ),
    "HFSS": Sample(
        {"a.s1p": "# Hz S RI\n" + rows("{hz} {h.real:.3f} {h.imag:.3f}\n! Port Impedance 4{at} -1{at}")}
    ),
    "SPICE": Sample(
        {"a.raw": exports.spice_raw("text", "ascii").decode()},
        # The numbers of the points, and the imaginary parts of the frequencies, which ngspice leaves unset.
        no_data=r"^\d+\t|(?<=e\+0[12],)0\.0+e\+00|^\t\d\t.*",
    ),
    "universal": Sample(
        {"a.uff": (exports.universal(even=False) + exports.universal(function=6)).decode("latin-1")},
        {"coherences": r"(?s)(?<=    -1\n    -1\n    58\n).*"},
        r"^NONE.*|^    4 +0 +0 +0|-3$|^ +5(?= +8 )|(?<=8         0) .*|^ +\d+    0    0    0 .*",
    ),
    "table": Sample(
        {"a.csv": "Run 7\nf (Hz),Re,Im,Temperature\n" + rows("{hz},{h.real:.3f},{h.imag:.3f},2{at}.5")},
        {"Other columns were left out: Temperature": r"2\d\.5$"},
        "Run 7",
    ),
    "Xyce": Sample(
        {"a.prn": "Index FREQ Re(V(1)) Im(V(1))\n" + rows("{at}\t{hz}\t\t{h.real:.3f},\t{h.imag:.3f}")}
    ),
    "analyser": Sample(
        {"a.txt": exports.analyser("IMPEDANCE MAG PHASE (DEG)", abs(H), np.angle(H, deg=True))},
        no_data=r'4294A.*|^".*',
    ),
    "matrices in tables": Sample(
        {
            f"{name}.csv": "".join(",".join(map(str, row)) + "\n" for row in x)
            for name, x in zip("ABC", (A, B, C), strict=True)
        }
    ),
    "script": Sample(
        {
            "a.m": "A = [-1 2; -3 -4];\nB = [1; 5];\nC = [6 7];\nD = 8;\n"
            "gain = 9;\nsys = ss(A, B, C, D, 0.1);\n"
        },
        {"stored with the model: gain, sys": "gain = 9;|sys = .*"},
        ";$",  # A number by itself is a statement without effect.
    ),
    "Octave": Sample({"a.txt": octave(A=A, B=B, C=C)}, no_data="# (Created|type).*"),
}


def outcome(path):
    """All that the user could see of the file."""
    try:
        contents = inspect_file(path)
    except LsmmError as error:
        return str(error)
    seen = [contents.problem]
    for candidate in contents.candidates:
        seen += [candidate.name, candidate.problem, candidate.question]
        if model := candidate.system:
            names = [name for name in ARRAYS if getattr(model, name, None) is not None] or "ABCD"
            seen += [dense(getattr(model, name)).tobytes() for name in names]
            seen += [model.notes, model.labels, model.network, model.sample_time]
    return seen


def changes(text):
    """Where each change lies, and the text with it: another first digit, or one more number in a line."""
    for found in NUMBER.finditer(text):
        at = found.start()
        yield at, text[:at] + str(int(text[at]) % 9 + 1) + text[at + 1 :]
    for found in re.finditer(r"(?m)^.*?([ \t,])[ \t]*[-\d][^ \t,\n]*[ \t]*$", text):
        yield (
            len(text[: found.end()].rstrip()) - 1,
            f"{text[: found.end()]}{found[1]}3.5{text[found.end() :]}",
        )


@pytest.mark.parametrize("step", [7, pytest.param(1, marks=pytest.mark.long)])
@pytest.mark.parametrize("kind", SAMPLES)
def test_no_number_in_a_text_is_dropped_in_silence(tmp_path, kind, step):
    sample = SAMPLES[kind]
    path = exports.write(tmp_path, sample.files, encoding="utf-8")[0]
    before, stated = outcome(path), notes(inspect_file(path).best.system)
    assert all(words in stated for words in sample.skipped)
    unseen, tried = [], 0
    for name, text in sample.files.items():
        patterns = [sample.no_data, *sample.skipped.values()]
        excused = [range(*found.span()) for x in patterns for found in re.finditer(x, text, re.MULTILINE)]
        for at, changed in [x for x in changes(text) if not any(x[0] in span for span in excused)][::step]:
            (tmp_path / name).write_text(changed, "utf-8")
            tried += 1
            if outcome(path) == before:
                unseen.append(changed.split("\n")[text.count("\n", 0, at)])
        (tmp_path / name).write_text(text, "utf-8")
    assert tried and not unseen


@pytest.mark.parametrize(
    ("data", "values"),
    [
        (exports.spice_raw(), np.r_[HZ, H.real, H.imag]),
        (exports.universal(binary=True, double=True), np.r_[H.real, H.imag].astype(">f8")),
        (exports.op4_binary("KAA", K, "big") + exports.op4_binary("MAA", M), np.r_[K[K != 0], M[M > 1]]),
    ],
    ids=["SPICE", "universal", "OP4"],
)
def test_every_value_of_a_binary_file_counts(tmp_path, data, values):
    (path := tmp_path / "a.bin").write_bytes(data)
    before = outcome(path)
    for at in range(len(values)):
        old, new = values[at : at + 1].tobytes(), (1.5 * values[at : at + 1]).astype(values.dtype).tobytes()
        assert old in data
        path.write_bytes(data.replace(old, new, 1))
        assert outcome(path) != before


def test_parts_of_different_traces_are_not_paired(tmp_path):
    (path := tmp_path / "a.prn").write_text("FREQ VDB(2) VP(3)\n" + rows("{hz} {h.real} {h.imag}"))
    assert "of different traces" in refusal(path)


def test_binary_values_beyond_the_stated_ones_are_noted(tmp_path):
    (path := tmp_path / "a.raw").write_bytes(exports.spice_raw() + np.ones(6).tobytes())
    assert "The rest was left out" in notes(load(path, "V(out)"))


@pytest.mark.parametrize(
    ("variables", "unused"),
    [
        ({"A": A, "B": B, "C": C, "A1": A, "x0": B}, "A1, x0"),
        ({"plant": {"A": A, "B": B, "C": C, "limits": {"low": 1, "high": 2}}}, "plant.limits"),
        ({"A": A, "B": B, "C": C, "runs": cell([B, C], (1, 2))}, "runs"),
        ({"M": M, "K": K, "Kg": K, "coordinates": np.ones((6, 3))}, "Kg, coordinates"),
        ({"num": [1.0], "den": [1.0, 2], "tau": 3}, "tau"),
    ],
)
def test_variables_fields_and_cells_that_are_not_used_are_named(tmp_path, variables, unused):
    savemat(tmp_path / "a.mat", variables)
    assert f"Not used, though stored with the model: {unused}." in load(tmp_path / "a.mat").notes


def test_every_sheet_of_a_workbook_is_accounted_for(tmp_path):
    sheets = {"A": A.tolist(), "B": B.tolist(), "C": C.tolist(), "Trim": [[1.0, 2.0]]}
    assert "stored with the model: Trim" in notes(load(exports.write_workbook(tmp_path / "a.xlsx", **sheets)))
    sweep = [["f (Hz)", "Re", "Im"], *np.column_stack([HZ, H.real, H.imag]).tolist()]
    model = load(exports.write_workbook(tmp_path / "b.xlsx", Bode=sweep, Trim=[[1.0, 2.0]]))
    assert "Of several tables, this is the one in lines 2 to 9 of the sheet Bode." in model.notes
