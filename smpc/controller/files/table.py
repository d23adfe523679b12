"""CSV as spreadsheets save it: any of four separators, decimal commas, title rows and blank rows."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from smpc.controller.arrays import Floats
from smpc.controller.files.text import InputError, read_text, writing

MAX_BYTES = 50_000_000
TITLE_ROWS = 50
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")  # but not a spreadsheet's error, such as #VALUE!
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Table:
    path: Path
    header_line: int
    lines: list[int]
    columns: dict[str, list[str]]
    row_names: list[str] | None = None  # where several rows may share a line

    def place(self, row: int) -> str:
        return f"{self.path}:{self.lines[row]}" + (f": {self.row_names[row]}" if self.row_names else "")

    def numbers(self, name: str, low: float, high: float, default: float | None = None) -> Floats:
        """An absent column, or an empty cell, takes the default where there is one."""
        values = np.empty(len(self.lines))
        for row, cell in enumerate(self.columns.get(name, [""] * len(self.lines))):
            try:
                text = cell.replace(",", ".").replace("\u2212", "-")
                values[row] = default if not cell and default is not None else float(text)
            except ValueError:
                values[row] = math.nan
            if not low <= values[row] <= high:
                raise InputError(f"{self.place(row)}: {name} is {cell[:40]!r}. Give a number from {low:g} to {high:g}.")
        return values

    def texts(self, name: str) -> list[str]:
        cells = self.columns.get(name, [""] * len(self.lines))
        return [cell[1:] if cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS) else cell for cell in cells]


def read_table(path: Path, *required: Sequence[str], aliases: Mapping[str, str] | None = None) -> Table:
    """The header must hold one of the `required` sets. Names are lower-cased, with underscores for spaces."""
    lines = read_text(path, MAX_BYTES).split("\n")
    try:
        start, separator, names = _find_header(path, lines, required, aliases or {})
        reader = csv.reader(lines[start + 1 :], delimiter=separator, skipinitialspace=True)
        rows = [(start + 1 + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}: not valid CSV ({error}). Look for an unclosed quote.") from None
    rows = [(line, row) for line, row in rows if any(row) and not _COMMENT.match(row[0])]
    for line, row in rows:
        if any(row[len(names) :]):
            raise InputError(
                f"{path}:{line}: more cells than the header has. With decimal commas, separate cells by semicolons."
            )
    columns = {name: [row[i] if i < len(row) else "" for _, row in rows] for i, name in enumerate(names) if name}
    return Table(path, start + 1, [line for line, _ in rows], columns)


def _find_header(
    path: Path, lines: list[str], required: Sequence[Sequence[str]], aliases: Mapping[str, str]
) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines[:TITLE_ROWS]):
        try:
            if header := header_in(line, required, aliases):
                return index, *header
        except InputError as error:
            raise InputError(f"{path}:{index + 1}: {error}") from None
    wanted = ", or ".join(" and ".join(choice) for choice in required)
    raise InputError(f"{path}: no header row with {wanted} in the first {TITLE_ROWS} lines. Add one.")


def header_in(
    line: str, required: Sequence[Sequence[str]], aliases: Mapping[str, str] | None = None
) -> tuple[str, list[str]] | None:
    """The separator and the names, if this line holds one of the `required` sets."""
    for separator in ",;\t|":
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        names = [re.sub(r"[\W_]+", "_", cell.lower()).strip("_") for cell in cells]
        names = [(aliases or {}).get(name, name) for name in names]
        if any(set(choice) <= set(names) for choice in required):
            if repeated := [name for name in names if name and names.count(name) > 1]:
                raise InputError(f"the column {repeated[0]} stands twice. Keep one.")
            return separator, names
    return None


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]], decimals: int = 6) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([cell_text(value, decimals) for value in row] for row in rows)
    return text.getvalue()


@contextmanager
def csv_rows(path: Path | None, header: Sequence[str]) -> Iterator[Callable[[Sequence[object]], object]]:
    """Writes a row at a time, or nothing where there is no path."""
    if path is None:
        yield lambda row: None
        return
    with writing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        yield lambda row: writer.writerow([cell_text(value, 6) for value in row])


def cell_text(value: object, decimals: int) -> object:
    if isinstance(value, float):
        return np.format_float_positional(round(value, decimals) + 0.0, trim="0") if math.isfinite(value) else ""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
