import csv
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import TextIO

from smpc.controller.files.table import cell_text

Cell = float | str | None
Rows = Iterable[Sequence[Cell]]


def write_rows(out: TextIO, header: str, rows: Rows) -> int:
    """Takes the first row before it writes, so that a file of another kind gives no output."""
    remaining = iter(rows)
    first, count = list(islice(remaining, 1)), 0
    out.write(header + "\n")
    writer = csv.writer(out, lineterminator="\n")
    for row in chain(first, remaining):
        writer.writerow([cell_text(cell, 11) for cell in row])
        count += 1
    return count
