"""Reduce a table to a square matrix of one side: its Gram matrix, or a triangular factor."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from opamp._support.progress import Report, ignore_progress
from opamp._support.types import Floats
from opamp._tables.chunked import ChunkedTable
from opamp._tables.chunks.chunk import Chunk
from opamp._tables.executor import Part, Task, add
from opamp._tables.pieces import Piece
from opamp._tables.standardisation import Standardisation
from opamp._tables.table_operator import Side

#: A block is long enough for BLAS to run at its speed, and stays in the last cache.
BLOCK_ENTRIES = 1 << 19


def gram_matrix(
    table: ChunkedTable, how: Standardisation, side: Side, dtype: type[Any], report: Report
) -> Floats:
    """Return the lower triangle of XᵀX or X Xᵀ, for a table to which `how` gives a norm of 1."""
    size = table.shape[side == "features"]
    # In one process every chunk adds to the same matrix.
    total = None if table.traits.is_distributed else np.zeros((size, size))
    form = partial(_gram_matrix, side=side, dtype=dtype, total=total)
    return _reduce(table, form, add if total is None else _either, how, side, report)


def triangular_factor(
    table: ChunkedTable, how: Standardisation, side: Side, report: Report
) -> Floats:
    """Return the R whose RᵀR is that Gram matrix, which keeps the digits of small values."""
    return _reduce(table, partial(_factor, side=side), _stack, how, side, report)


def _reduce(
    table: ChunkedTable,
    reduce: Callable[..., Floats],
    merge: Callable[[Floats, Floats], Floats],
    how: Standardisation,
    side: Side,
    report: Report,
) -> Floats:
    traits = table.traits
    if traits.is_whole or traits.by_features == (side == "samples"):
        work = partial(reduce, report=report if traits.is_whole else ignore_progress)
        task = Task(partial(_on_piece, reduce=work, how=how), 1, merge)
        reduced: Floats = table.pieces.gather(task).rest
        return reduced
    # Each block takes some of every chunk.
    table.pieces.gather(Task(_nothing, passes=1, within=slice(0, 0)))
    return reduce(table, how, share=None, report=report)


def _on_piece(piece: Piece, reduce: Callable[..., Floats], how: Standardisation) -> Part:
    place = piece.place
    return Part(rest=reduce(piece.chunk, how.of(place.features), share=place.share))


def _nothing(piece: Piece) -> Part:
    return Part()


def _gram_matrix(
    entries: Any,
    how: Standardisation,
    *,
    side: Side,
    dtype: type[Any],
    total: Floats | None,
    share: float | None,
    report: Report,
) -> Floats:
    size = entries.shape[side == "features"]
    gram = np.zeros((size, size)) if total is None else total
    of_stored_columns = share is not None and entries.traits.by_features == (side == "samples")
    if not (of_stored_columns and entries.add_gram(how, share, gram)):
        for block in _blocks(entries, how, side, size // 2, report):
            rounded = block.astype(dtype, copy=False)
            gram += rounded.T @ rounded
    return gram


def _either(first: Floats, second: Floats) -> Floats:
    return first


def _factor(
    entries: Any, how: Standardisation, *, side: Side, share: float | None, report: Report
) -> Floats:
    size = entries.shape[side == "features"]
    blocks = _blocks(entries, how, side, 2 * size, report)
    return functools.reduce(_stack, blocks, np.empty((0, size)))


def _stack(factor: Floats, rows: Floats) -> Floats:
    """Return the triangular factor of the two together."""
    return np.asarray(np.linalg.qr(np.concatenate([factor, rows]), mode="r"))


def _blocks(
    entries: Chunk | ChunkedTable,
    how: Standardisation,
    side: Side,
    least_height: int,
    report: Report,
) -> Iterator[Floats]:
    """Yield standardised blocks, each of whose rows runs along `side`."""
    size, length = entries.shape[::-1] if side == "features" else entries.shape
    height, whole = max(BLOCK_ENTRIES // size, least_height), slice(0, size)
    for begin in range(0, length, height):
        report(0.9 * begin / length, "forming the Gram matrix")
        run = slice(begin, min(begin + height, length))
        samples, features = (run, whole) if side == "features" else (whole, run)
        own = how.of(features)
        block = entries.centred_block(samples, features, own.centres)
        if (fills := own.centred_fills) is not None:
            np.copyto(block, fills, where=np.isnan(block))
        block *= own.multipliers
        yield block if side == "features" else block.T
