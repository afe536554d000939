"""A workbook's sheets as tab-separated text, so that one reader serves both."""

import re
import zipfile
import zlib
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from utm_ophyd import RefusedError
from utm_ophyd._errors import choose

from ._text import SHORTEN, Sheet, split_lines

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MOST_UNPACKED_BYTES = 2_000_000_000
MOST_CELLS = 100_000_000
_LAST_CELL = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"')


def read_workbook(path: Path, wanted: str | None) -> tuple[list[Sheet], list[Sheet]]:
    """The sheets to look for curves in, and the rest. Empty ones are left out."""
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum

    try:
        if zipfile.is_zipfile(path):
            _refuse_oversized(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:  # whatever its name ends in
            names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            wanted = wanted and choose("sheet", wanted, names)
            found = [_sheet(name, book.get_sheet_by_name(name).to_python(skip_empty_area=False)) for name in names]
    except PasswordError:
        raise RefusedError("the workbook has a password. Save it without one.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, UnicodeError):
        raise RefusedError(
            "it is a workbook that is cut off or damaged, or another kind of archive. Copy it again, or save it as CSV."
        ) from None
    sheets = [sheet for sheet in found if sheet]
    if not sheets:
        raise RefusedError("it is empty. Export the test again.")
    searched = [sheet for sheet in sheets if wanted in (None, sheet.name)]
    return searched, [sheet for sheet in sheets if wanted not in (None, sheet.name)]


def _refuse_oversized(path: Path) -> None:
    """Before it is unpacked: a sheet is held as a full rectangle, out to its furthest cell."""
    with zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise RefusedError(f"it unpacks to more than {MOST_UNPACKED_BYTES / 1e9:g} GB. {SHORTEN}")
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                with archive.open(name) as part:
                    last = _LAST_CELL.search(part.read(4096))
                width = sum((letter - 64) * 26**place for place, letter in enumerate(last[1][::-1])) if last else 0
                if last and width * int(last[2]) > MOST_CELLS:
                    raise RefusedError(f"a sheet reaches to cell {(last[1] + last[2]).decode()}. {SHORTEN}")


def _sheet(name: str, rows: list[list[Any]]) -> Sheet | None:
    lines = ["\t".join([repr(cell) if type(cell) is float else _as_text(cell) for cell in row]) for row in rows]
    content = "\n".join([*lines, ""]).encode(errors="replace")
    if not content.strip():
        return None
    sample = [cell for row in rows[:: len(rows) // 200 + 1] for cell in row if cell != ""]
    numbers = sum(isinstance(cell, float | int) for cell in sample)
    # Text that was pasted in, or opened with the wrong separator, stands whole in the first column.
    is_pasted = len(rows[0]) == 1 and 2 * numbers < len(sample)
    if is_pasted:
        return Sheet(split_lines("".join(f"{row[0]}\n" for row in rows).encode()), f"sheet {name!r}", name)
    has_text_numbers = any(isinstance(cell, str) and re.fullmatch(r"-?[\d.]+,\d+", cell) for cell in sample[-50:])
    return Sheet(split_lines(content), f"sheet {name!r}", name, "\t", None if has_text_numbers else ".")


def _as_text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if type(cell) is date:  # midnight, in a column of times
        return f"{cell} 00:00:00"
    text = " ".join(str(cell).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
