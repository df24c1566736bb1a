"""Move a text table's row labels from its last column to its first."""

from collections import Counter

from opamp._files.text.numerals import is_entry
from opamp._files.text.rows import Row, is_comment
from opamp._files.text.samples.ids import names_labels


def with_labels_first(rows: list[Row]) -> list[Row]:
    """Return the rows as they are, unless the last column holds their labels."""
    widths = Counter(row.width for row in rows if row.width > 1 and not is_comment(row))
    if not widths:
        return rows
    width = max(widths, key=lambda width: (widths[width], width))
    table = [row for row in rows if row.width == width and not is_comment(row)]
    if not _ends_with_labels(table):
        return rows
    margin = min(next(place for place, cell in enumerate(row.cells()) if cell) for row in table)

    def turned(row: Row) -> Row:
        *cells, label = row.cells()
        if is_comment(row):
            # `numpy.savetxt` writes its header as a comment.
            cells[0], label = cells[0].lstrip("#% "), f"# {label}"
        return row.with_cells([*cells[:margin], label, *cells[margin:]])

    return [turned(row) if row.width == width else row for row in rows]


def _ends_with_labels(table: list[Row]) -> bool:
    top, *below = table
    if 2 * sum(is_entry(row.first) for row in below) <= len(below):
        return False
    lasts = [row.rest.rpartition(row.separator)[2].strip() for row in below]
    if 2 * sum(not is_entry(cell) for cell in lasts) > len(lasts):
        # One word on its own is more likely a slip.
        words = len(lasts) > 1 or not is_entry(top.cells()[-1])
        return words and len(set(lasts)) == len(lasts) and len(table) <= top.width
    # Numbers are labels only where a header says so.
    *names, name = top.cells()
    if len(table) != top.width or is_entry(name) or names_labels(names[0]):
        return False
    return names_labels(name) or sorted(names) == sorted(lasts)
