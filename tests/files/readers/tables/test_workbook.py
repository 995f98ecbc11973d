import numpy as np
import pytest

from tests.files.exports import HZ, H, write_workbook
from tests.files.reading import A, B, C, W, load, refusal, value

HEADINGS = ["Phase\n(deg)", "Gain (dB)", "Frequency (kHz)"]
ROWS = np.column_stack([np.angle(H, deg=True), 20 * np.log10(abs(H)), HZ / 1e3]).tolist()


@pytest.fixture(params=[".xlsx", ".ods", ".unknown"])
def path(request, tmp_path):
    return tmp_path / f"book{request.param}"


@pytest.mark.parametrize(
    "rows",
    [
        [HEADINGS, *ROWS],
        [["Filter 3", None, "run", 2], [], [None, *HEADINGS], *([None, *row, "ok"] for row in ROWS)],
        [HEADINGS, *([str(x).replace(".", ",") for x in row[:2]] + row[2:] for row in ROWS)],
        [[";".join(map(str, row))] for row in [HEADINGS, *ROWS]],
    ],
    ids=["plain", "titled", "text", "one column"],
)
def test_the_sheet_with_a_response_is_found(path, rows):
    write_workbook(path, Notes=[["About"]], Log=[["Time", "Level"], [1, 2], [2, 3]], Bode=rows)
    model = load(path)
    assert (model.omega, model.values.ravel()) == (pytest.approx(2 * np.pi * HZ), pytest.approx(H))


def test_each_sheet_is_a_model(path):
    write_workbook(path, cold=[HEADINGS, *ROWS], hot=[HEADINGS, *ROWS[:5]])
    assert (load(path, "cold").samples, load(path, "hot").samples) == (8, 5)


def test_matrices_on_sheets(path):
    assert value(load(write_workbook(path, A=A.tolist(), B=B.tolist(), C=C.tolist()))) == W


def test_faults(path):
    assert "Line 4 " in refusal(write_workbook(path, Bode=[HEADINGS, *ROWS[:2], [1, None, 2], *ROWS[2:]]))
    path.write_bytes(path.read_bytes()[:-50])
    assert "truncated" in refusal(path)
    assert "no numbers" in refusal(write_workbook(path, Notes=[["About"]]))


def test_a_far_cell_is_refused_before_the_range_is_filled(path):
    far = '<row r="1"><c r="A1"><v>1</v></c></row><row r="999999"><c r="XFD999999"><v>1</v></c></row>'
    if path.suffix == ".ods":
        one = 'office:value-type="float" office:value="1"'
        cell = f'<table:table-cell table:number-columns-repeated="9999" {one}/>'
        far = f'<table:table-row table:number-rows-repeated="999999">{cell}</table:table-row>'
    assert "stray cells" in refusal(write_workbook(path, Far=far))
