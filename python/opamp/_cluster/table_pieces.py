"""A table's rows on one rank: samples of its own, or some of a shared file's stored rows."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

from opamp._cluster.members import height, sub_blocks_of
from opamp._cluster.sources import RankRows, SharedFile, SourceKind
from opamp._files.load_table import read_table_file
from opamp._jobs.log_normalize import log_normalize
from opamp._matrices.labels import frozen
from opamp._support.progress import progress_bar
from opamp._tables.adapt import as_table
from opamp._tables.chunks.adapt import as_chunk
from opamp._tables.chunks.chunk import Chunk
from opamp._tables.pieces import Piece, Place

# Each step sends and returns whole vectors, which costs as much as reading a thousand rows.
_SUB_BLOCKS = 4
# Genotypes come four to a byte.
_GRAIN = 4
# A piece is about 128 MB of a dense table, which even a slow disk yields within a few seconds.
# Each also costs some reads of the vectors, and so has many rows however long they are.
_PIECE_SECONDS, _FEWEST_PIECE_ROWS = 5e-3, 1024


class _TableRows(RankRows):
    def __init__(self, chunk: Chunk, *, by_features: bool) -> None:
        super().__init__()
        self._chunk, self._by_features = chunk, by_features
        self.traits = dataclasses.replace(chunk.traits, by_features=by_features)

    def cut(self, rows: slice, first_held: int, size: int) -> Iterator[tuple[slice, Piece]]:
        (held, width), by_features = self.traits.stored_shape, self._by_features
        # A shared file has all the rows, and a worker's own block begins at its first.
        first = first_held if self.digest is None else 0
        most = max(int(held * _PIECE_SECONDS / self._chunk.traits.seconds), _FEWEST_PIECE_ROWS)
        for part in sub_blocks_of(rows, -(-height(rows) // most), _GRAIN):
            own = slice(part.start - first, part.stop - first)
            within = Place.of(own, (held, width), by_features=by_features)
            chunk = self._chunk.take(within.samples, within.features)
            yield part, Piece(chunk, Place.of(part, (size, width), by_features=by_features))


class OwnSamples(_TableRows):
    """The block that a worker was given. Its views are fitted to its own rows."""

    def __init__(self, table: object) -> None:
        pipeline = as_table(table, may_lack_rows=True).pipeline()
        super().__init__(pipeline.to_chunk(), by_features=False)
        self.column_labels = frozen(pipeline.column_labels)


class FileTable(_TableRows):
    """A shared file. Of a `.npy` or a `.bed` only the rows held are read; others are read whole."""

    def __init__(self, file: SharedFile) -> None:
        with progress_bar("reading", shown=file.progress) as report:
            options = (file.format, file.key, file.transpose)
            loaded, self.notices = read_table_file(file.path, *options, report)
        self.row_labels, self.column_labels = loaded.row_labels, loaded.column_labels
        chunk = as_chunk((log_normalize(loaded) if file.log_normalize else loaded).table)
        super().__init__(chunk, by_features=chunk.traits.by_features)


TABLE = SourceKind(
    "table", OwnSamples, FileTable, is_square=False, sub_blocks=lambda _: _SUB_BLOCKS, grain=_GRAIN
)
