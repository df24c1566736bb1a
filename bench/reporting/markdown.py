"""Markdown tables."""

from collections.abc import Mapping, Sequence

ABSENT = "–"


def markdown_row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def markdown_header(*titles: str) -> str:
    return markdown_row(*titles) + "\n" + markdown_row(*["---"] * len(titles))


def table(rows: Sequence[Mapping[str, object]]) -> str:
    """Lay out rows that map titles to cells. A column exists only if some row has it."""
    titles = list(dict.fromkeys(title for row in rows for title in row))
    lines = [markdown_row(*(row.get(title, ABSENT) for title in titles)) for row in rows]
    return "\n".join([markdown_header(*titles), *lines])
