"""Files as finite-element programs, simulators, analysers and spreadsheets write them, made from formulas."""

import zipfile
from xml.sax.saxutils import escape

import numpy as np

# A chain of three nodes, each of which moves in two directions.
NODES = [(node, direction) for node in (4, 7, 12) for direction in (1, 3)]
K = 1e6 * (
    np.diag([5.0, 6, 7, 8, 9, 4])
    - np.eye(6, k=1)
    - np.eye(6, k=-1)
    - 2 * np.eye(6, k=2)
    - 2 * np.eye(6, k=-2)
)
M = np.diag([1.0, 2, 3, 4, 5, 6]) + 0.25 * (np.eye(6, k=2) + np.eye(6, k=-2))

# A rod that is cooled at its first node.
CONDUCTIVITY = 2 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1) - np.diag([0, 0, 0, 0, 0, 1])
CAPACITY = 4 * np.eye(6) + np.eye(6, k=1) + np.eye(6, k=-1)

HZ = np.arange(1, 9) * 12.5
H = 1 / (1 + 1j * HZ / 40)


def write(folder, files, **how):
    for name, text in files.items():
        (folder / name).write_text(text, **how)
    return [folder / name for name in files]


def entries(matrix):
    """(row, column, value), column by column and counted from 0."""
    return [(i, j, matrix[i, j]) for j, i in zip(*matrix.T.nonzero(), strict=True)]


def triplets(matrix):
    return "".join(f"{i + 1} {j + 1} {value: .15e}\n" for i, j, value in entries(matrix))


def market(matrix, symmetry="general"):
    size = f"{len(matrix)} {matrix.shape[1]} {np.count_nonzero(matrix)}"
    return f"%%MatrixMarket matrix coordinate real {symmetry}\n{size}\n{triplets(matrix)}"


def node_list(*nodes):
    return f"%%MatrixMarket matrix array integer general\n{len(nodes)} 1\n" + "".join(f"{x}\n" for x in nodes)


def abaqus_by_node(matrix, nodes=NODES):
    line = "{},{}, {},{}, {: .15e}\n".format
    return "".join(line(*nodes[i], *nodes[j], value) for i, j, value in entries(np.tril(matrix)))


def harwell_boeing(matrix, across=1, load=True):
    """With several to a line, the numbers touch. `load` may be a vector; by default it is zero."""
    stored, n = entries(np.tril(matrix)), len(matrix)
    whole, real = (14, 25) if across == 1 else (2, 16)
    blocks = [
        [f"{1 + sum(j < column for _, j, _ in stored):{whole}}" for column in range(n + 1)],
        [f"{i + 1:{whole}}" for i, _, _ in stored],
        [f"{value:{real}.9E}".replace("E", "D") for _, _, value in stored],
        [f"{x:{real}.9E}" for x in ([0] * n * load if isinstance(load, bool) else load)],
    ]
    lines = [["".join(block[at : at + across]) for at in range(0, len(block), across)] for block in blocks]
    header = [
        "Matrix from ANSYS FULL file dumped into Harwell-Boeing format",
        "".join(f"{count:14}" for count in (sum(map(len, lines)), *map(len, lines))),
        f"RSA{n:25}{n:14}{len(stored):14}{0:14}",
        f"({across}I{whole})".ljust(16) * 2 + f"(1P,{across}D{real}.9)".ljust(20) * 2,
        *[f"F{1:27}{n:14}"] * bool(load),
    ]
    return "\n".join(header + [line for block in lines for line in block]) + "\n"


def ansys_mapping():
    rows = (
        f"{at:14}{node:14}    U{'XYZ'[direction - 1]}  \n" for at, (node, direction) in enumerate(NODES, 1)
    )
    return "    Matrix Eqn          Node    DOF\n" + "".join(rows)


def dmig(name, matrix, form="large"):
    lines = [f"DMIG    {name:8}{0:8}{6:8}{2:8}{0:8}" if form != "free" else f"DMIG,{name},0,6,2,0"]
    for j, (node, direction) in enumerate(NODES):
        column = [(*NODES[i], matrix[i, j]) for i in range(j + 1) if matrix[i, j]]
        if form == "large":
            lines.append(f"DMIG*   {name:16}{node:16}{direction:16}")
            lines += [f"*       {n:16}{d:16}{value:16.9E}".replace("E", "D") for n, d, value in column]
            continue
        groups = [
            (n, d, f"{value:.2e}".replace("e+0", "+").replace("e-0", "-"), "") for n, d, value in column
        ]
        fields = [name, node, direction, "", *(item for group in groups for item in group)]
        for at in range(0, len(fields), 8):
            cells = [str(item) for item in ["+" if at else "DMIG", *fields[at : at + 8]]]
            lines += [",".join(cells) if form == "free" else "".join(f"{x:8}" for x in cells), "$ remark"]
    return "\n".join(lines) + "\n"


def op4_text(name, matrix, layout="dense", form=6):
    """`layout` is "dense", "sparse", or "big" for the sparse one whose runs have two numbers as a header."""
    rows, columns = matrix.shape
    lines = [f"{columns:8}{-rows if layout == 'big' else rows:8}{form:8}{2:8}{name:8}1P,3E23.16"]
    for column, first, words, runs in _op4_columns(matrix, layout, 2):
        lines.append(f"{column:8}{first:8}{len(runs[0][1]) if first else words:8}")
        for header, values in runs:
            lines += ["".join(f"{x:8}" for x in header)] * bool(header)
            lines += ["".join(f"{x:23.16E}" for x in values[at : at + 3]) for at in range(0, len(values), 3)]
    return "\n".join(lines) + "\n"


def op4_binary(name, matrix, layout="dense", form=6, order="<", word=4, real=8):
    def record(*parts):
        mark = np.array(sum(map(len, parts)), order + "i4").tobytes()
        return mark + b"".join(parts) + mark

    def integers(*numbers):
        return np.array(numbers, f"{order}i{word}").tobytes()

    rows, columns = matrix.shape
    size = integers(columns, -rows if layout == "big" else rows, form, real // word)
    data = record(size, name.encode().ljust(2 * word))
    for column, first, words, runs in _op4_columns(matrix, layout, real // word):
        parts = (integers(*header) + np.array(values, f"{order}f{real}").tobytes() for header, values in runs)
        data += record(integers(column, first, words), *parts)
    return data


def _op4_columns(matrix, layout, words):
    """The column, its first row or 0, its length in words, and its runs as (header, values)."""
    for column, values in enumerate(matrix.T, 1):
        if not len(rows := np.flatnonzero(values)):
            continue
        if layout == "dense":
            run = values[rows[0] : rows[-1] + 1]
            yield column, rows[0] + 1, words * len(run), [((), run)]
            continue
        runs = []
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
            length, row = words * len(run) + 1, run[0] + 1
            runs.append(((length, row) if layout == "big" else (65536 * length + row,), values[run]))
        yield column, 0, sum(len(header) + words * len(run) for header, run in runs), runs
    yield matrix.shape[1] + 1, 1, 1, [((), [1.0])]


def openfast(A, B, C, D, rotating="F", order="", jacobians=""):
    """With one input and one output. `order` is the column of derivatives that newer versions have."""

    def table(title, descriptions, frame="F"):
        rows = (f"{at:11}    7.500E+00{frame:>20}{order:>10}   {x}\n" for at, x in enumerate(descriptions, 1))
        heading = "   Row/Column Operating Point   Rotating Frame? Description\n   ---------- -----\n"
        return f"Order of {title}:\n{heading}{''.join(rows)}\n"

    def matrix(name, values):
        rows = ("".join(f"{x:12.4E}" for x in row) + "\n" for row in values)
        return f"{name}: {len(values)} x {values.shape[1]}\n{''.join(rows)}"

    counts = {"continuous states": len(A), "discrete states": 0, "inputs": 1, "outputs": 1}
    return (
        "\nLinearized model: Predictions were generated using OpenFAST\n\nSimulation information:\n"
        + "".join(f"   Number of {name}:{count:10}\n" for name, count in counts.items())
        + "\n"
        + table("continuous states", ["ED tower mode, m"] * len(A), rotating)
        + table("inputs", ["IfW Extended input: wind speed (steady, uniform), m/s"])
        + table("outputs", ["ED TwrBsMyt, (kN-m)"])
        + f"Jacobian matrices:\n\n{matrix(jacobians, D)}\n" * bool(jacobians)
        + "Linearized state matrices:\n\n"
        + "".join(map(matrix, "ABCD", (A, B, C, D)))
    )


def analyser(setting, first, second, titles=("FORMAT: LOG", "FORMAT: LINEAR")):
    """Two traces, each with a column of zeros as its imaginary part."""
    text = "4294A REV1.11\n" + f'"MEASURE PARAMETER: {setting}"\n' * bool(setting) + '"BW: 5"\n'
    for name, title, values in zip("AB", titles, (first, second), strict=True):
        text += f'\n"TRACE: {name}"\n"{title}"\n\n"Frequency"\t"Data Trace Real"\t"Data Trace Imag"\n'
        text += "".join(f"{hz:.11e}\t{x:.9e}\t0.000000e+00\n" for hz, x in zip(HZ, values, strict=True))
    return text


def spice_raw(form="binary", encoding="utf-16-le", gains=(1,)):
    """V(in) and V(out), with a run for each gain."""
    table = np.vstack([np.column_stack([HZ, 1 + 0 * H, gain * H]) for gain in gains])
    flags = "complex forward" + " stepped" * (len(gains) > 1) + " fastaccess" * (form == "fastaccess")
    header = (
        f"Title: * filter\nDate: today\nPlotname: AC Analysis\nFlags: {flags}\nNo. Variables: 3\n"
        f"No. Points: {len(table):8}\nVariables:\n"
        "\t0\tfrequency\tfrequency\n\t1\tV(in)\tvoltage\n\t2\tV(out)\tvoltage\n"
    )
    if form == "text":
        points = ("".join(f"\t{x.real:.15e},{x.imag:.15e}\n" for x in row) for row in table)
        return (header + "Values:\n" + "".join(f"{at}{x}" for at, x in enumerate(points))).encode(encoding)
    if form == "real frequency":
        table = np.delete(table.view(float), 1, axis=1)
    return (header + "Binary:\n").encode(encoding) + table.tobytes("F" if form == "fastaccess" else "C")


def network_raw(kinds="SYZ"):
    """A series resistor of 30 Ω between ports of 50 and 75 Ω, with a capacitor across the second."""
    Y = np.array([[1, -1], [-1, 1]]) / 30 + 1e-4j * HZ[:, None, None] * np.diag([0, 1])
    scaled = Y * np.sqrt(np.outer([50, 75], [50, 75]))
    matrices = {"S": np.linalg.solve(np.eye(2) + scaled, np.eye(2) - scaled), "Y": Y, "Z": np.linalg.inv(Y)}
    names = ["frequency", *(f"v({kind}_{i}_{j})" for kind in kinds for i in (1, 2) for j in (1, 2))]
    header = (
        f"Title: pad\nPlotname: SP Analysis\nFlags: complex\nNo. Variables: {len(names)}\n"
        f"No. Points: {len(HZ)}\nVariables:\n"
    ) + "".join(f"\t{at}\t{name}\t{'voltage' if at else name}\n" for at, name in enumerate(names))
    table = np.column_stack([HZ, *(matrices[kind].reshape(-1, 4) for kind in kinds)])
    return (header + "Binary:\n").encode() + table.tobytes()


def universal(output=(1, 3), input=(2, -3), values=H, binary=False, even=True, double=False, function=4):
    """One data set 58."""
    table = np.column_stack([HZ, values.real, values.imag])[:, 1 * even :]
    kinds = ["f4", *["f8" if double else "f4"] * 2][1 * even :]
    if binary:
        body = np.array(list(map(tuple, table)), ",".join(">" + kind for kind in kinds)).tobytes()
    else:
        cells = [
            f"{x:20.12E}" if kind == "f8" else f"{x:13.5E}"
            for row in table
            for x, kind in zip(row, kinds, strict=True)
        ]
        across = 6 if not double else 4 if even else 3
        body = "".join(
            "".join(cells[at : at + across]).ljust(80) + "\n" for at in range(0, len(cells), across)
        )
        body = body.encode()
    axis = "{:10}    0    0    0 {:20} {:20}".format
    header = [
        "    -1",
        "    58" + f"b{2:6}{2:6}{11:12}{len(body):12}{0:6}{0:6}{0:12}{0:12}" * binary,
        *["NONE"] * 5,
        f"{function:5}{0:10}{0:5}{0:10} {'NONE':10}{output[0]:10}{output[1]:4}"
        f" {'NONE':10}{input[0]:10}{input[1]:4}",
        f"{5 + double:10}{len(HZ):10}{int(even):10}{HZ[0]:13.5E}{HZ[1] - HZ[0]:13.5E}{0:13.5E}",
        *(axis(*x) for x in [(18, "Frequency", "Hz"), (12, "Acceleration", "m/s²"), (13, "Force", "N")]),
        axis(0, "NONE", "NONE"),
    ]
    return ("\n".join(header) + "\n").encode("latin-1") + body + b"    -1\n"


def write_workbook(path, **sheets):
    """Write a workbook for a test to read, or skip the test if the optional reader does not load."""
    import pytest  # packaging/check_installed.py uses this module without it.

    pytest.importorskip("python_calamine", exc_type=ImportError)
    return workbook_file(path, **sheets)


def workbook_file(path, **sheets):
    """As .ods if the path ends so, and else as .xlsx. A sheet is a list of rows, or the XML of its rows."""
    parts = (_ods if path.suffix == ".ods" else _xlsx)(sheets)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def _rows(rows, row, text, number, blank):
    def cell(value, place):
        form = blank if value is None else text if isinstance(value, str) else number
        return form.format(place, escape(str(value)))

    if isinstance(rows, str):
        return rows
    lines = (
        "".join(cell(x, f"{chr(65 + j)}{i}") for j, x in enumerate(cells)) for i, cells in enumerate(rows, 1)
    )
    return "".join(row.format(i, line) for i, line in enumerate(lines, 1))


def _xlsx(sheets):
    forms = (
        '<row r="{}">{}</row>',
        '<c r="{}" t="inlineStr"><is><t>{}</t></is></c>',
        '<c r="{}"><v>{}</v></c>',
        "",
    )
    space = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = f'<Relationship Id="{{}}" Type="{space}/{{}}" Target="{{}}"/>'.format
    names = "".join(
        f'<sheet name="{name}" sheetId="{at}" r:id="r{at}"/>' for at, name in enumerate(sheets, 1)
    )
    links = "".join(link(f"r{at + 1}", "worksheet", f"worksheets/{at}.xml") for at in range(len(sheets)))
    return {
        "_rels/.rels": f"<Relationships>{link('r', 'officeDocument', 'xl/workbook.xml')}</Relationships>",
        "xl/workbook.xml": f'<workbook xmlns:r="{space}"><sheets>{names}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
        **{
            f"xl/worksheets/{at}.xml": f"<worksheet><sheetData>{_rows(rows, *forms)}</sheetData></worksheet>"
            for at, rows in enumerate(sheets.values())
        },
    }


def _ods(sheets):
    forms = (
        "<table:table-row>{1}<table:table-cell/></table:table-row>",
        '<table:table-cell office:value-type="string"><text:p>{1}</text:p></table:table-cell>',
        '<table:table-cell office:value-type="float" office:value="{1}"/>',
        "<table:table-cell/>",
    )
    tables = (
        f'<table:table table:name="{x}">{_rows(rows, *forms)}</table:table>' for x, rows in sheets.items()
    )
    return {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f"<office:document-content>{''.join(tables)}</office:document-content>",
    }
