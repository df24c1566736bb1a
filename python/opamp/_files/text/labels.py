"""What a column's name or cells say of it: that it holds ids, labels, row numbers or totals."""

import re
from collections.abc import Sequence

# These match `name_words`. pandas calls an index that it has saved and read again
# "Unnamed: 0", and R's readr calls it "...1".
_ID = re.compile(
    r"(.* )?(ids?|identifier)|id .*|[fi]id|(sample|subject|patient|gene|row|cell)id"
    r"|unnamed 0( \d+)?"
)
_LABEL = re.compile(
    r"|(.* )?names?|index|idx|key|barcode|accession|symbol|row ?(names?|labels?)?"
    r"|(sample|subject|patient|participant|individual|specimen|respondent|observation|obs|case"
    r"|gene|probe|cell|node|item|country|row|serial)( (no|nr|num|number|code))?"
)
#: These name a measurement as often as a row.
PERHAPS_LABEL = re.compile(r"(.* )?(no|nr|num|number|code)|year|date|day|time(stamp)?|label|x|v1")
#: The label of a row of totals.
TOTAL = re.compile(r"(grand )?totals?|sum|all", re.IGNORECASE)


def names_ids(name: str) -> bool:
    """Tell whether a column's name says explicitly that it holds ids."""
    return _ID.fullmatch(name_words(name)) is not None


def names_labels(name: str) -> bool:
    """Tell whether this is a usual name for the column of row labels, or no name at all."""
    return names_ids(name) or name == "...1" or _LABEL.fullmatch(name_words(name)) is not None


def may_name_labels(name: str) -> bool:
    """Tell whether this is a usual name for row labels, or one such as "date" that may be."""
    return names_labels(name) or (len(name) > 2 and bool(PERHAPS_LABEL.fullmatch(name_words(name))))


def counts_rows(cells: Sequence[str]) -> bool:
    """Tell whether the cells count up by one, from 0 or 1."""
    return any(all(cell == str(n) for n, cell in enumerate(cells, start)) for start in (0, 1))


def name_words(name: str) -> str:
    """Return a name in lower case, with a space between its words."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    words = re.findall(r"[^\W_]+", parted.lower())
    # A lone # counts as no name, unlike other punctuation.
    return " ".join(words) if words or name == "#" else name
