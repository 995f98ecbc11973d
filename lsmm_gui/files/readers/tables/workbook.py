"""Excel and OpenDocument workbooks, through python-calamine. Each sheet is then read as text is."""

import io
import re
import zipfile
from pathlib import Path
from typing import Any

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.extras import pip_command
from lsmm_gui.files.readers.guard import damaged, decoding, require_size
from lsmm_gui.files.readers.names import tidy
from lsmm_gui.files.readers.tables.table import MAX_CELLS, MAX_TABLE_BYTES, Sheet, read_sheet
from lsmm_gui.systems import limits

_KIND = "workbook"
_CELL_BYTES = 100
"""The memory that each cell of a sheet's range takes, filled or not, in the library and as text."""
_XLSX_CELL = re.compile(rb"""<(?:\w++:)?+c\s[^>]*?\br=["']([A-Za-z]{1,9})(\d{1,12})["'][^>]*+(?<!/)>""")
_XLSX_COUNT = re.compile(rb"""(?:uniqueCount=|:row r=|<row r=)["'](\d{1,18})""")
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[\s/>])([^>]*+)>")
_ODS_REPEATS = re.compile(rb"""-repeated=["'](\d{1,18})""")


def is_workbook(path: Path) -> bool:
    with decoding("archive"), zipfile.ZipFile(path) as archive:
        names = set(archive.namelist())
        spreadsheet = "mimetype" in names and b"spreadsheet" in archive.open("mimetype").read(100)
    return spreadsheet or "xl/workbook.xml" in names


def read_workbook(path: Path) -> list[Sheet]:
    """Read the sheets of a workbook that contain numbers."""
    try:
        from python_calamine import CalamineWorkbook
    except ImportError:
        raise LsmmError(
            "Workbooks are read with the package python-calamine, which cannot be loaded. Save the sheet as "
            f"CSV, or run `{pip_command('python-calamine')}`, which may need a compiler for Rust."
        ) from None

    with decoding(_KIND):
        _check(path)
        try:
            # From memory, so that the content tells the format and not the name.
            book = CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes()))
            names = [sheet.name for sheet in book.sheets_metadata if "WorkSheet" in str(sheet.typ)]
            cells = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # How the compiled library reports its own faults.
                raise
            raise damaged(_KIND, error) from None
    sheets = []
    for name, rows in cells.items():
        text = "\n".join("\t".join(map(_text, row)).rstrip("\t") for row in rows)
        # A single column may be a text file that was opened with the wrong separator.
        if re.search(r"\d", text):
            sheets.append(read_sheet(text, "".join(tidy([name])), delimiter="\t" if "\t" in text else ""))
    if not sheets:
        raise LsmmError(
            "The workbook holds no numbers. If they come from formulas, open it and save it again."
        )
    return sheets


def _text(value: Any) -> str:
    if isinstance(value, float):
        # With an exponent, 1.234 cannot be taken for 1,234 beside text with decimal commas.
        return f"{value!r}e0" if repr(value)[-4:-3] == "." else repr(value)
    return " ".join(str(value).split())


def _check(path: Path) -> None:
    """Refuse a workbook with too many cells, before the library opens it.

    The library fills the whole range of a sheet, and ends the process if memory runs out.
    """
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.lower().endswith(".xml")]
        require_size(sum(member.file_size for member in members), 4 * MAX_TABLE_BYTES)
        cells = 0
        for member in members:
            content = archive.read(member)
            cells += _ods_cells(content) if member.filename == "content.xml" else _xlsx_cells(content)
            limits.require_at_most(cells, MAX_CELLS, "cells", "Delete any stray cells far from the table.")
    limits.require_memory(_CELL_BYTES * cells, "Reading the workbook")


def _xlsx_cells(content: bytes) -> int:
    rows, letters = max(map(int, _XLSX_COUNT.findall(content)), default=0), b"A"
    last = 0
    for cell in _XLSX_CELL.finditer(content):
        last, letters = max(last, int(cell[2])), max(letters, cell[1].upper(), key=lambda x: (len(x), x))
    columns = sum(26**power * (letter - ord("A") + 1) for power, letter in enumerate(letters[::-1]))
    return max(rows, last * columns)


def _ods_cells(content: bytes) -> int:
    """Count the cells up to the last value of each sheet. Repeated rows and cells are stored with a count."""
    total = row = column = rows = columns = 0
    for tag in _ODS_TAG.finditer(content):
        count = int(repeats[1]) if (repeats := _ODS_REPEATS.search(tag[2])) else 1
        if tag[1] == b"table":
            total, row, rows, columns = total + rows * columns, 0, 0, 0
        elif tag[1] == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value" in tag[2] or b"formula" in tag[2]:
                rows, columns = row, max(columns, column)
    return total + rows * columns
