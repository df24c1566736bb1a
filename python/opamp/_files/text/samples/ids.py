"""Tell whether a table's first column holds ids or data, from its name and its values."""

import re
from collections.abc import Sequence

import numpy as np

from opamp._files.notices import Caution
from opamp._support.types import Floats

# A name is matched in lower case, with a space between its words. pandas calls an index that it
# has saved and read again "Unnamed: 0", and R's readr calls it "...1".
_ID = re.compile(
    r"(.* )?(ids?|identifier)|id .*|[fi]id|(sample|subject|patient|gene|row|cell)id"
    r"|unnamed 0( \d+)?"
)
_LABEL = re.compile(
    r"|(.* )?names?|index|idx|key|barcode|accession|symbol|row ?(names?|labels?)?"
    r"|(sample|subject|patient|participant|individual|specimen|respondent|observation|obs|case"
    r"|gene|probe|cell|node|item|country|row|serial)( (no|nr|num|number|code))?"
)
# These name a measurement as often as a row.
_PERHAPS_LABEL = re.compile(r"(.* )?(no|nr|num|number|code)|year|date|day|time(stamp)?|label|x|v1")
# Fewer whole numbers than these may count up, or merely rise, by chance.
_FEWEST_COUNTING = 5
_FEWEST_RISING = 10
# Gene names repeat now and then, and the names of classes all the time.
_LEAST_DISTINCT_SHARE = 0.8


def names_ids(name: str) -> bool:
    """Tell whether a column's name says outright that it holds ids."""
    return _ID.fullmatch(_words(name)) is not None


def names_labels(name: str) -> bool:
    """Tell whether this is a usual name for the column of row labels, or no name at all."""
    return names_ids(name) or name == "...1" or _LABEL.fullmatch(_words(name)) is not None


def may_name_labels(name: str) -> bool:
    """Tell whether this is a usual name for row labels, or one such as "date" that may be."""
    return names_labels(name) or (len(name) > 2 and bool(_PERHAPS_LABEL.fullmatch(_words(name))))


def text_is_labels(name: str | None, cells: Sequence[str]) -> bool:
    """Tell whether a first column of text names each row, and not its class."""
    distinct = len(set(cells)) >= _LEAST_DISTINCT_SHARE * len(cells)
    return distinct or (name is not None and names_labels(name))


def judge_numbers(
    title: str, name: str | None, cells: Sequence[str], values: Floats
) -> tuple[bool, str | None]:
    """Tell whether a first column of numbers holds labels, with the notice if it might.

    `name` is None where there is no header, and `values` is not finite where a cell is no number.
    """
    as_labels = f"took {title} as labels, not data"
    to_keep = "to keep it as data, put a column of names before it"
    as_data = f"took {title} as data, not labels"
    to_label = "if it holds labels, name it 'id' in a header"
    numbers = values[np.isfinite(values)]
    whole = bool((numbers == np.floor(numbers)).all())
    if name is not None and names_labels(name):
        if not name or names_ids(name) or (whole and len(set(cells)) == len(cells)):
            return True, f"{as_labels}, by its header"
        if whole:
            return True, Caution(f"{as_labels}, by its header, though it has repeats; {to_keep}")
        return False, Caution(f"{as_data}, since it has fractions; {to_label}")
    # Long ids can be equal as floats.
    if not whole or len(numbers) < max(2, len(values)) or len(set(cells)) < len(cells):
        return False, None
    steps = np.diff(values)
    if len(values) >= _FEWEST_COUNTING and (steps == 1).all():
        return True, Caution(f"{as_labels}, since it counts up by one; {to_keep}")
    if any(len(cell) > 1 and cell[0] == "0" and cell.isdecimal() for cell in cells):
        return True, Caution(f"{as_labels}, since it has leading zeros; {to_keep}")
    if name is not None and _PERHAPS_LABEL.fullmatch(_words(name)) and _fits_name(name, steps):
        return True, Caution(f"{as_labels}, by its header and its whole numbers; {to_keep}")
    if len(values) >= _FEWEST_RISING and (steps > 0).all():
        return False, Caution(f"{as_data}, though its whole numbers only rise; {to_label}")
    return False, f"{as_data}; {to_label}"


def _fits_name(name: str, steps: Floats) -> bool:
    # R names a saved row count X or V1, but so too any other column that has no name.
    return _words(name) not in ("x", "v1") or (len(steps) >= _FEWEST_RISING and min(steps) > 0)


def _words(name: str) -> str:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    words = re.findall(r"[^\W_]+", parted.lower())
    # Only a number sign, of all marks, is as good as no name.
    return " ".join(words) if words or name == "#" else name
