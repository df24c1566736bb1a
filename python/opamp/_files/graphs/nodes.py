"""The nodes of an edge list: their order and labels, and the headers that name their columns."""

import itertools
import re
from collections.abc import Callable

import numpy as np

from opamp._files.notices import excerpt
from opamp._files.text.numerals import INTEGER, as_integer, is_entry
from opamp._support.types import Indices

_SOURCE = re.compile(r"(source|src|from|start|origin|head|tail|sender|parent)[\W_]*(node)?_?(id)?")
_TARGET = re.compile(
    r"(target|tgt|dst|dest|destination|to|end|head|tail|receiver|recipient|child)[\W_]*(node)?_?(id)?"
)
# The names of the nodes' columns, the most certain first. Other tables have the later ones too.
_EXPLICIT_PAIRS = (("source", "target"), ("source|src|from", "target|tgt|dst|dest|destination|to"))
_LIKELY_PAIRS = (
    ("sender|origin", "receiver|recipient|dest|destination"),
    ("parent", "child"),
    ("head", "tail"),
    ("start", "end"),
)
_NUMBERED = re.compile(r"(.*[^\W\d_])[ _.]?1\n\1[ _.]?2|(.+)[ _.]a\n\2[ _.]b|(.{4,})a\n\3b")


def node_columns(names: list[str]) -> tuple[tuple[int, int] | None, bool]:
    """Return the columns that a header names as the nodes', and whether it does so explicitly."""
    names = [name[:100].lower() for name in names]
    for pair in (*_EXPLICIT_PAIRS, *_LIKELY_PAIRS):
        for ending in ("", r"[\W_]*(node)?[\W_]?(id)?", r"[\W_]*(node)?[\W_]?(name|label)"):
            patterns = [re.compile(f"({words}){ending}") for words in pair]
            found = [
                [column for column, name in enumerate(names) if pattern.fullmatch(name)]
                for pattern in patterns
            ]
            if len(found[0]) == len(found[1]) == 1:
                one, other = sorted(found[0] + found[1])
                return (one, other), pair in _EXPLICIT_PAIRS
    for column, pair in enumerate(itertools.pairwise(names)):
        # "PC1" and "PC2" are no pair if there is a "PC3".
        if _NUMBERED.fullmatch("\n".join(pair)) and f"{pair[0][:-1]}3" not in names:
            return (column, column + 1), False
    return None, False


def is_header(cells: list[str], later: list[list[str]]) -> bool:
    """Tell whether a line names the columns of the lines after it, whose nodes may be names."""
    if len(cells) < 2 or not later:
        return False
    if len(cells) > 2 and not any(map(is_entry, cells)) and len(later[0]) == len(cells):
        weighted = any(len(row) > 2 and is_entry(row[2]) for row in later)
        return weighted and not re.search(r"\b\d", cells[2])
    source, target = cells[0].lower(), cells[1].lower()
    names = {name.lower() for row in later for name in row[:2]}
    if source in names or target in names or (len(cells) > 2 and is_entry(cells[2])):
        return False
    if _SOURCE.fullmatch(source) and _TARGET.fullmatch(target):
        return True
    # "gene1 gene2" is a header, unless "gene3" follows.
    numbered = _NUMBERED.fullmatch(f"{source[:100]}\n{target[:100]}")
    return numbered is not None and not any(name.startswith(source[:-1]) for name in names)


def number_integers(ids: Indices) -> tuple[Indices, list[str]]:
    """Return the rank of each non-negative id among those that occur, and their labels."""
    if ids.max() < 4 * ids.size:
        # A table of the ids that occur is several times faster than sorting them.
        occurs = np.zeros(ids.max() + 1, bool)
        occurs[ids] = True
        nodes, ranks = np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[ids]
    else:
        nodes, ranks = np.unique(ids, return_inverse=True)
    return ranks.reshape(ids.shape), list(map(str, nodes.tolist()))


def number_names(
    ends: Indices, names: list[str], line_of_edge: Callable[[int], int]
) -> tuple[Indices, list[str]]:
    """Renumber nodes that are in order of appearance, if all their names are integers."""

    def line_of(node: int) -> int:
        return line_of_edge(int((ends == node).any(axis=1).argmax()))

    # Three words are enough to show that the nodes have names.
    words = (node for node, name in enumerate(names) if as_integer(name) is None)
    worded = list(itertools.islice(words, 3))
    if worded:
        if len(worded) <= 2 and len(ends) > 10 and np.isin(ends, worded).any(axis=1).sum() == 1:
            raise ValueError(
                f"line {line_of(worded[0])} has the node {excerpt(names[worded[0]])}, but every "
                "other line has integers; correct it, or if it is no edge, begin it with #"
            )
        return ends, names
    values = [as_integer(name) for name in names]
    labels: dict[int | None, str] = {}
    for node, (name, value) in enumerate(zip(names, values, strict=True)):
        label = name.removeprefix("+") if INTEGER.fullmatch(name) else str(value)
        # From twelve digits on, a spreadsheet keeps only the first six.
        if not INTEGER.fullmatch(name) and len(label) > (11 if len(name) < 13 else 15):
            raise ValueError(
                f"line {line_of(node)} has the id {excerpt(name)}, which may have lost digits; "
                "save the ids in full, as text"
            )
        if labels.setdefault(value, label) != label:
            raise ValueError(
                f"line {line_of(node)} has the id {excerpt(name)} and an earlier one is "
                f"{excerpt(labels[value])}; spell them alike if they are one node, or rename one"
            )
    order = sorted(value for value in labels if value is not None)
    rank: dict[int | None, int] = {value: index for index, value in enumerate(order)}
    return np.array([rank[value] for value in values])[ends], [labels[value] for value in order]
