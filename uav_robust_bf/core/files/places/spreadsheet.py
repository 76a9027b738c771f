"""Finds the table of users in a CSV file or an .xlsx workbook: its header, and the rows below."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.document import MAX_BYTES
from uav_robust_bf.core.files.places import feature
from uav_robust_bf.core.files.places.archive import unpack
from uav_robust_bf.core.files.places.columns import COMBINED, DEGREES, METRES, keys_of
from uav_robust_bf.core.files.text import read_bytes, read_text
from uav_robust_bf.core.files.xml import parse_xml

Row = tuple[str, list[str]]  # where it is in the file, such as "line 3", and its cells

# These limits bound the work on a hostile file. They are far above what 64 users need.
MAX_TITLE_ROWS = 20
MAX_COLUMNS = 256
_MAX_SHEETS, _MAX_SHEET_ROWS = 32, 20_000

_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt")
# A cell with one coordinate is a number or an angle, perhaps with a unit or a hemisphere. One with
# both has two decimal fractions, two degree signs or two long numbers, or is WKT.
_COORDINATE = re.compile(
    r"(?:[^\w\"]|[NSEW])*\d(?:[^\w\"]|[\dNSEWdegms])*|.*\d ?[°º].*", re.IGNORECASE
)
_TWO_COORDINATES = re.compile(
    r".*((\d[.,]\d|°).*(\d[.,]\d|°)|POINT|\d{5}\D+\d{5}).*", re.IGNORECASE
)


@dataclass(frozen=True)
class Table:
    """A header and the rows below it, as text, with notes on how they were found."""

    header: list[str]
    rows: list[Row]
    marks: str = "."  # what the decimal mark may be, if no cell shows it
    notes: tuple[str, ...] = ()


def read_csv(path: Path, max_rows: int) -> Table:
    """The table in a file of delimited text. Raises InputError.

    One row more than `max_rows` is read at most, so that the caller can tell that there are more.
    """
    text = read_text(path, MAX_BYTES)
    # Tabs first: under a single heading, the comma between two coordinates separates no cells.
    delimiters = ["\t", *(mark for mark in ",;|" if mark in text)]
    readings = {mark: partial(_csv_rows, text, mark) for mark in delimiters}
    try:
        delimiter, header, rows = _find(readings, max_rows)[0]
    except InputError:
        for delimiter in delimiters:
            _refuse_open_quotes(text, delimiter, [])
        raise
    _refuse_open_quotes(text, delimiter, header[1])
    return Table(_checked_header(header, rows), rows, ".," if delimiter == ";" else ".")


def read_workbook(path: Path, max_rows: int) -> Table:
    """The table on the first visible sheet that has coordinates. Raises InputError."""
    from openpyxl import load_workbook

    checked = _checked_archive(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            book = load_workbook(checked, read_only=True, data_only=True, keep_links=False)
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            readings = {sheet.title: partial(_sheet_rows, sheet) for sheet in shown[:_MAX_SHEETS]}
            (name, header, rows), *others = _find(readings, max_rows)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"is not a readable .xlsx workbook: {error!s:.100}") from None
    note = f"several sheets hold places; only {name!r:.40} is read"
    return Table(_checked_header(header, rows), rows, notes=(note,) * bool(others))


def _checked_archive(path: Path) -> io.BytesIO:
    """A copy of the workbook that holds only its XML parts, each checked against our limits."""
    parts = unpack(read_bytes(path, feature.MAX_BYTES), "a workbook", (".xml", ".rels"))
    checked = io.BytesIO()
    with zipfile.ZipFile(checked, "w") as archive:
        for name, part in parts.items():
            for cell in parse_xml(part, path).iterfind("sheetData/row/c[f]"):
                if not cell.findtext("v") and cell.get("t") != "str":
                    raise InputError(
                        f"cell {cell.get('r', '')[:12]}: a formula has no stored result; "
                        "open the workbook and save it again"
                    )
            archive.writestr(name, part)
    return checked


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _MAX_SHEET_ROWS:
            raise InputError(f"a sheet has more than {_MAX_SHEET_ROWS:,} rows")
        cells = ["" if value is None else str(value).strip() for value in values[: MAX_COLUMNS + 1]]
        if any(cells):  # padded, since a remark beside the table shifts no cell
            yield f"row {number}", cells + [""] * (MAX_COLUMNS - len(cells))


def _csv_records(text: str, delimiter: str) -> Iterator[tuple[int, list[str], list[str]]]:
    """Each record's first line number, its lines and its cells. A quoted cell may span lines."""
    lines = io.StringIO(text).readlines()
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for cells in reader:
            yield start + 1, lines[start : reader.line_num], [cell.strip() for cell in cells]
            start = reader.line_num
    except csv.Error as error:
        raise InputError(f"line {start + 1}: not CSV: {error}") from None


def _csv_rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty."""
    return ((f"line {at}", cells) for at, _, cells in _csv_records(text, delimiter) if any(cells))


def _refuse_open_quotes(text: str, delimiter: str, header: list[str]) -> None:
    """Raise an InputError if a quoted cell has swallowed a user, some cells or the header.

    A later stray quote can close the cell and leave valid CSV, so the test is whether several lines
    of one record look like rows. Notes and addresses may still span lines. `header` is empty if
    none was found.
    """
    for number, lines, cells in _csv_records(text, delimiter):
        lost = ""
        if len(lines) > 1:
            unquoted = ["".join(lines[0].rsplit('"', 1)), *lines[1:]]
            alone = (next(_csv_records(line or " ", delimiter))[2] for line in unquoted)
            rows = [
                at
                for at, row in enumerate(alone, number)
                if _rank(row) > MAX_COLUMNS or _has_position(row, header)
            ]
            if len(rows) > bool(header):  # the record itself may be one row
                lost = f"line {rows[bool(header)]}"
        # On the last line, an open quote can only swallow the rest of its own row.
        is_short = 0 < len(cells) < len(header) and delimiter in cells[-1]
        if not lost and is_short and lines[0].count('"') % 2:
            lost = "the rest of the row"
        if lost:
            raise InputError(
                f'line {number}: a quote (") is not closed, so {lost} would be read as part of '
                "one cell; close the quote or remove it"
            )


def _has_position(cells: list[str], header: list[str]) -> bool:
    """Whether these cells hold coordinates where the header has them."""
    found = set()
    for heading, cell in zip(header, cells, strict=False):
        keys = keys_of([heading])
        if (_TWO_COORDINATES if keys & COMBINED else _COORDINATE).fullmatch(cell[:100]):
            found |= keys
    if _rank(header) > MAX_COLUMNS:
        return found >= METRES or found >= DEGREES
    return bool(found & COMBINED)


def _find(
    readings: Mapping[str, Callable[[], Iterator[Row]]], max_rows: int
) -> list[tuple[str, Row, list[Row]]]:
    """The name, header and rows of each reading that has a header, best header first.

    A reading is one way to get rows from the file: one sheet, or one delimiter.
    """
    found = []
    nearest: list[str] = []
    for name, rows in readings.items():
        top = list(islice(rows(), MAX_TITLE_ROWS + max_rows + 2))
        heads = [cells[:MAX_COLUMNS] for _, cells in top[: MAX_TITLE_ROWS + 1]]
        nearest = max([nearest, *heads], key=lambda cells: len(keys_of(cells)))
        if ranks := [(rank, -at) for at, cells in enumerate(heads) if (rank := _rank(cells))]:
            rank, at = max(ranks)
            found.append((rank, name, top[-at], top[1 - at :][: max_rows + 1]))
    if not found:
        named = f"; found {', '.join(filter(None, nearest))!r:.120}" if nearest else ""
        raise InputError(f"no header row with east_m and north_m, or latitude and longitude{named}")
    found.sort(key=lambda each: -each[0])
    return [(name, header, rows) for _, name, header, rows in found]


def _rank(cells: list[str]) -> int:
    """How surely a row is the header, or 0 if it is not.

    Two coordinate columns beat one combined column, whose heading might be a title.
    """
    keys = keys_of(cells)
    if keys >= METRES or keys >= DEGREES:
        return MAX_COLUMNS + 1
    return sum(map(bool, cells)) if keys & COMBINED else 0


def _checked_header(header: Row, rows: list[Row]) -> list[str]:
    """The headings. Raises InputError if the rows do not fit under them."""
    if any(header[1][MAX_COLUMNS:]):
        raise InputError(f"{header[0]}: more than {MAX_COLUMNS} columns")
    for where, cells in rows:
        if any(cells[len(header[1]) :]):
            raise InputError(
                f"{where}: more cells than the header has; "
                "with decimal commas, separate the cells with semicolons"
            )
    if len(rows) > 2 and feature.plain(rows[-1][1][0]) in _TOTALS:
        raise InputError(f"{rows[-1][0]}: a row of totals is not a user; remove or rename it")
    return header[1][:MAX_COLUMNS]
