"""Finds the table of users in a CSV file or a workbook."""

import csv
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from uav_robust_bf.errors import InputError
from uav_robust_bf.files.document import MAX_BYTES
from uav_robust_bf.files.places import feature
from uav_robust_bf.files.places.archive import unpack
from uav_robust_bf.files.places.columns import BOTH, DEGREES, METRES, keys_of
from uav_robust_bf.files.text import read_bytes, read_text
from uav_robust_bf.files.xml import parse_xml

Row = tuple[str, list[str]]  # where it is in the file, and its cells

MAX_TITLE_ROWS = 20
MAX_COLUMNS = 256

_MAX_SHEETS, _MAX_SHEET_ROWS = 32, 20_000
_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt")


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[Row]
    marks: str = "."  # what the decimal mark may be, if no cell shows it
    notes: tuple[str, ...] = ()


def read_csv(path: Path, max_rows: int) -> Table:
    """At most one row more than `max_rows` is read."""
    text = read_text(path, MAX_BYTES)
    # Tabs first: under a single heading, the comma between two coordinates separates no cells.
    marks = ["\t", *(mark for mark in ",;|" if mark in text)]
    readings = {mark: partial(_csv_rows, text, mark) for mark in marks}
    delimiter, header, rows = _find(readings, max_rows)[0]
    return Table(header, rows, ".," if delimiter == ";" else ".")


def read_workbook(path: Path, max_rows: int) -> Table:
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
    return Table(header, rows, notes=(note,) * bool(others))


def _checked_archive(path: Path) -> io.BytesIO:
    """The workbook again, of only those parts that have passed our limits."""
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


def _csv_rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold something."""
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield f"line {reader.line_num}", [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: not CSV: {error}") from None


def _find(
    readings: Mapping[str, Callable[[], Iterator[Row]]], max_rows: int
) -> list[tuple[str, list[str], list[Row]]]:
    """Each reading that has a header, with that and its rows. The most telling header is first."""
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
    _check_shape(*found[0][2:])
    return [(name, header[:MAX_COLUMNS], rows) for _, name, (_, header), rows in found]


def _rank(cells: list[str]) -> int:
    """A pair of coordinates beats one column of both, whose heading might be a title."""
    keys = keys_of(cells)
    if keys >= METRES or keys >= DEGREES:
        return MAX_COLUMNS + 1
    return sum(map(bool, cells)) if keys & BOTH else 0


def _check_shape(header: Row, rows: list[Row]) -> None:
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
