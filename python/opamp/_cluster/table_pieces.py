"""A table's rows on one rank: samples of its own, or some of what a shared file stores as rows."""

from __future__ import annotations

from collections.abc import Iterator

from opamp._cluster.members import height, sub_blocks_of
from opamp._cluster.messages import Traits
from opamp._cluster.sources import SharedFile, Source, SourceKind
from opamp._files.load_table import read_table_file
from opamp._jobs.log_normalize import log_normalize
from opamp._matrices.labels import Labels, frozen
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


class _TableSource(Source):
    def __init__(self, chunk: Chunk, labels: Labels, *, by_features: bool) -> None:
        super().__init__()
        self._chunk, self._by_features, own = chunk, by_features, chunk.traits
        shape = (own.shape[1], own.shape[0]) if by_features else own.shape
        self.traits = Traits(
            shape, own.vector_cost, True, own.is_dense, by_features, own, frozen(labels)
        )

    def _cut(self, rows: slice, first: int, length: int) -> Iterator[tuple[slice, Piece]]:
        (held, width), by_features = self.traits.shape, self._by_features
        most = max(int(held * _PIECE_SECONDS / self._chunk.traits.seconds), _FEWEST_PIECE_ROWS)
        for part in sub_blocks_of(rows, -(-height(rows) // most), _GRAIN):
            own = slice(part.start - first, part.stop - first)
            within = Place.of(own, (held, width), by_features=by_features)
            chunk = self._chunk.take(within.samples, within.features)
            yield part, Piece(chunk, Place.of(part, (length, width), by_features=by_features))


class OwnSamples(_TableSource):
    """The block that a worker brought."""

    def __init__(self, table: object) -> None:
        pipeline = as_table(table, may_lack_rows=True).pipeline()
        super().__init__(pipeline.to_chunk(), pipeline.column_labels, by_features=False)

    def cut(self, rows: slice, first_held: int, size: int) -> Iterator[tuple[slice, Piece]]:
        return self._cut(rows, first_held, size)


class FileTable(_TableSource):
    """A shared file. Of a `.npy` or a `.bed` only the rows held are read; others are read whole."""

    def __init__(self, file: SharedFile) -> None:
        with progress_bar("reading", shown=file.progress) as report:
            options = (file.format, file.key, file.transpose)
            loaded, self.notices = read_table_file(file.path, *options, report)
        self.loaded = log_normalize(loaded) if file.log_normalize else loaded
        chunk = as_chunk(self.loaded.table)
        super().__init__(chunk, None, by_features=chunk.traits.by_features)

    def cut(self, rows: slice, first_held: int, size: int) -> Iterator[tuple[slice, Piece]]:
        return self._cut(rows, 0, size)


TABLE = SourceKind(
    "table", OwnSamples, FileTable, is_square=False, sub_blocks=lambda _: _SUB_BLOCKS, grain=_GRAIN
)
