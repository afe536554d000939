"""Each specimen's header: its own lines, what stands beside its rows, and what the file says once for all."""

from . import _words
from ._cells import is_missing, is_number, split_cells
from ._entries import Entry, Which, read_entries
from ._header_block import HeaderBlock, read_header_block
from ._records import Record

_SECTION = ("width", "thickness", "diameter", "inner_diameter", "area")
_SIZE_WORDS = f"{_words.WIDTH}|{_words.THICKNESS}|{_words.DIAMETER}|{_words.AREA}|{_words.GAUGE_LENGTH}"
_NAMED_IN_HEADINGS = ("creep", "flexure", "compression", "peel")  # "tensile" also heads cyclic tests' columns
_ROWS_WITH_NOTES = 30


def read_headers(records: list[Record], shared: list[str]) -> list[HeaderBlock]:
    """`shared` are the lines of a workbook's other sheets."""
    headers = []
    firsts: dict[str | None, Record] = {}
    has_sheets = len({record.table.sheet.name for record in records}) == len(records) > 1
    for place, record in enumerate(records):
        sheet = record.table.sheet.name
        first = firsts.setdefault(sheet, record)
        name = record.name or header_alone(record).specimen.name or (sheet if has_sheets else None)
        which = Which(name or sheet, place, len(records))
        header = _block(record, [*record.header, *_notes_at_the_side(record)], which, _sizes_in_columns(record))
        if record is not first:
            had_section = header.specimen.area is not None
            _inherit(header, _block(record, first.header, which))
            is_the_firsts = (
                header.specimen.area == header_alone(first).specimen.area and record.table is not first.table
            )
            if header.specimen.area and is_the_firsts and not had_section:
                header.warnings.append("This specimen has no section of its own in the file; the first one's was used.")
        if shared:
            _inherit(header, _block(record, shared, which))
        header.specimen = header.specimen.replace(name=name or header.specimen.name)
        headers.append(header)
    return headers


def header_alone(record: Record) -> HeaderBlock:
    """What its own lines say, short of choosing from a table of several specimens."""
    return _block(record, record.header, Which(None, 0, 0))


def _block(record: Record, lines: list[str], which: Which, more: tuple[Entry, ...] = ()) -> HeaderBlock:
    names = " ".join(channel.heading.name for channel in record.channels)
    test = next((test for test in _NAMED_IN_HEADINGS if _words.says(names, _words.TESTS[test])), None)
    return read_header_block([*read_entries(lines, record.table.separator, which), *more], record.decimal_mark, test)


def _inherit(header: HeaderBlock, common: HeaderBlock) -> None:
    """Its own section replaces any other; lengths, the material and the method may be given once."""
    own = header.specimen.to_dict()
    kept = {"name", *own, *(_SECTION if own.keys() & set(_SECTION) else ())}
    details = {key: value for key, value in common.specimen.to_dict().items() if key not in kept}
    header.specimen = header.specimen.replace(**details)
    details |= {key: None for key in ("test", "standard") if not getattr(header, key)}
    header.reading += [line for line in common.reading if line.partition(":")[0].replace(" ", "_") in details]
    header.warnings += common.warnings if "area" not in kept else []
    header.test, header.standard = header.test or common.test, header.standard or common.standard
    header.strain_source = header.strain_source or common.strain_source
    header.held_loads = header.held_loads or common.held_loads
    if "gauge_length" in details:
        header.length_doubt = common.length_doubt


def _cells(record: Record, count: int, step: int = 1) -> list[list[str]]:
    rows = record.table.rows[record.first_row : record.first_row + len(record)][::step][:count]
    return [split_cells(line, record.table.separator) for line in record.table.sheet.pick(rows)]


def _notes_at_the_side(record: Record) -> list[str]:
    """People note a specimen's size to the right of its first rows."""
    edge = 1 + max(channel.heading.index for channel in record.channels)
    rows = [cells[edge:] for cells in _cells(record, _ROWS_WITH_NOTES)]
    notes = [cells for cells in rows if not is_number(next(filter(None, cells), "0"))]
    return ["\t".join(cells) for cells in notes] if len(notes) < len(rows) else []


def _sizes_in_columns(record: Record) -> tuple[Entry, ...]:
    """A column of a dimension, with one value: in every row, or in the first."""
    headings = [each for each in record.headings if each.kind in ("length", "area") and each.says(_SIZE_WORDS)]
    rows = _cells(record, _ROWS_WITH_NOTES, len(record) // _ROWS_WITH_NOTES + 1) if headings else []
    entries = []
    for heading in headings:
        values = {cell for cells in rows for cell in cells[heading.index : heading.index + 1] if not is_missing(cell)}
        entries += [Entry(heading.name, (values.pop(), heading.unit))] if len(values) == 1 else []
    return tuple(entries)
