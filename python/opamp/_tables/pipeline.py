"""A source under fitted views: a choice of its samples and features, and then transformations."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from opamp._matrices.labels import Labels, take_labels
from opamp._support import costs
from opamp._support.memory import check_dense_fits, free_memory
from opamp._support.passes import PassCounter
from opamp._support.progress import Report
from opamp._support.rows import compact, compose, count_rows, span_of
from opamp._support.types import Floats, Rows
from opamp._tables.chunked import ChunkedTable
from opamp._tables.chunks.chunk import Chunk
from opamp._tables.chunks.dense import ConvertedChunk
from opamp._tables.executor import ByRow, on_rows
from opamp._tables.local import LocalExecutor, load_ahead
from opamp._tables.moments import Moments
from opamp._tables.pieces import Piece, Place
from opamp._tables.sources.source import CHUNK_BYTES, Source
from opamp._tables.traits import Traits

# A loader computes a chunk's entries if they take no more than this, as from bytes to float64.
_LARGEST_COMPUTED = 8 * CHUNK_BYTES


@dataclass(frozen=True)
class Transformation:
    """`work` takes a chunk, and its share of the arrays as keyword arguments."""

    work: Callable[..., Chunk]
    by_sample: ByRow = field(default_factory=dict)
    by_feature: ByRow = field(default_factory=dict)

    def take(self, samples: Rows, features: Rows) -> Transformation:
        """Return that of some samples and features."""
        arrays = on_rows(self.by_sample, samples), on_rows(self.by_feature, features)
        return Transformation(self.work, *arrays)


class _Read(NamedTuple):
    """A run of the source's stored rows, of which those `chosen` are the table's `rows`."""

    run: slice
    chosen: Rows
    rows: Rows


@dataclass(frozen=True)
class Pipeline:
    """Fitted transformations commute with choices, so only the chosen entries are transformed.

    Attributes
    ----------
    moments
        Those of its features, if a view has measured them.
    rounding
        As in `ChunkedTable`.
    """

    source: Source
    samples: Rows
    features: Rows
    transformations: tuple[Transformation, ...] = ()
    moments: Moments | None = None
    rounding: Floats | None = None

    @classmethod
    def of(cls, source: Source) -> Pipeline:
        """Return all of a source, as it is."""
        return cls(source, slice(0, source.shape[0]), slice(0, source.shape[1]))

    @property
    def shape(self) -> tuple[int, int]:
        return count_rows(self.samples), count_rows(self.features)

    @property
    def column_labels(self) -> Labels:
        return take_labels(self.source.column_labels, self.features)

    def take(self, samples: Rows | None, features: Rows | None) -> Pipeline:
        """Return some of its samples and features, or all for None."""
        moments = self.moments if samples is None else None
        samples = slice(0, self.shape[0]) if samples is None else samples
        features = slice(0, self.shape[1]) if features is None else features
        return Pipeline(
            self.source,
            compose(self.samples, samples),
            compose(self.features, features),
            tuple(each.take(samples, features) for each in self.transformations),
            moments and moments.of(features),
            None if self.rounding is None else self.rounding[features],
        )

    def then(self, transformation: Transformation, rounding: Floats | None = None) -> Pipeline:
        """Return it with one more transformation, which may leave some `rounding`."""
        transformations = (*self.transformations, transformation)
        return Pipeline(self.source, self.samples, self.features, transformations, None, rounding)

    def open(self, counter: PassCounter, report: Report, row_labels: Labels) -> ChunkedTable:
        """Return the table for this process to read. One chunk is read now, to learn its traits."""
        source, reads = self.source, self._reads()
        self._check_stamps()
        middle = self._load(reads[len(reads) // 2])
        traits, stored_shape = middle.chunk.traits, self._stored_shape
        places = [read.rows for read in reads]

        def stream(numbers: Sequence[int]) -> Iterator[Piece]:
            for done, piece in enumerate(load_ahead(lambda at: self._load(reads[at]), numbers)):
                report(0.0, f"pass {counter.count + 1:.0f}, {done / len(numbers):.0%} read")
                if done + 1 == len(numbers):
                    self._check_stamps()
                yield piece

        if len(reads) > 1:
            pieces = LocalExecutor(places, stream, stored_shape, counter)
            traits = self._streamed_traits(traits, reads)
        else:
            pieces = LocalExecutor(places, [middle], stored_shape, counter)
            if traits.by_features != source.by_features:
                traits = traits.extended(self.shape, by_features=source.by_features)
        in_order = all(isinstance(rows, slice) for rows in places) and _ascend(places)
        traits = dataclasses.replace(traits, in_order=in_order)
        return ChunkedTable(pieces, traits, row_labels, self.column_labels, self.rounding)

    def to_chunk(self) -> Chunk:
        """Read all of it as one chunk, in its own encoding."""
        rows = self.features if self.source.by_features else self.samples
        run, whole = span_of(rows), slice(0, self._stored_shape[0])
        chosen = whole if isinstance(rows, slice) else rows - run.start
        return self._load(_Read(run, chosen, whole)).chunk

    def to_array(self) -> Floats:
        """Read all of it into a dense array."""
        check_dense_fits(self.shape)
        entries, reads = np.empty(self.shape), self._reads()

        def fill(at: int) -> None:
            # Dense arithmetic gives exactly a clipped bound, which a sparse background would round.
            piece = self._load(reads[at], ConvertedChunk.of)
            entries[piece.place.samples, piece.place.features] = piece.chunk.to_array()

        for _ in load_ahead(fill, range(len(reads))):
            pass
        self._check_stamps()
        return entries

    @property
    def _stored_shape(self) -> tuple[int, int]:
        return self.shape[::-1] if self.source.by_features else self.shape

    @property
    def _is_plain(self) -> bool:
        """Tell whether every chunk is a view of the source's."""
        chosen = (self.samples, self.features)
        return not self.transformations and all(isinstance(each, slice) for each in chosen)

    def _reads(self) -> list[_Read]:
        """Return the reads in the source's order, whatever the order of the chosen rows."""
        source = self.source
        rows = self.features if source.by_features else self.samples
        whole = self._is_plain and not source.byte_seconds
        bounds = [0, source.stored_shape[0]] if whole else source.bounds()
        if isinstance(rows, slice):
            inner = [bound for bound in bounds if rows.start < bound < rows.stop]
            runs = itertools.pairwise([rows.start, *inner, rows.stop])
            return [
                _Read(
                    slice(top, end), slice(0, end - top), slice(top - rows.start, end - rows.start)
                )
                for top, end in runs
            ]
        order, reads = rows.argsort(kind="stable"), []
        for places in np.split(order, np.searchsorted(rows[order], bounds[1:-1])):
            if len(places):
                top, last = rows[places[[0, -1]]].tolist()
                places.sort()
                reads.append(
                    _Read(slice(top, last + 1), compact(rows[places] - top), compact(places))
                )
        return reads

    def _load(self, read: _Read, recode: Callable[[Chunk], Chunk] | None = None) -> Piece:
        by_features = self.source.by_features
        try:
            chunk = self.source.read(read.run)
        except Exception:
            self._check_stamps()
            raise
        chosen = (self.samples, read.chosen) if by_features else (read.chosen, self.features)
        if not all(map(_is_all, chosen, chunk.shape)):
            chunk = chunk.take(*chosen)
        chunk = chunk if recode is None else recode(chunk)
        place = Place.of(read.rows, self._stored_shape, by_features=by_features)
        for transformation in self.transformations:
            own = transformation.take(place.samples, place.features)
            chunk = own.work(chunk, **own.by_sample, **own.by_feature)
        if self.transformations and chunk.traits.nbytes <= _LARGEST_COMPUTED:
            chunk = chunk.cached()
        return Piece(chunk, place)

    def _streamed_traits(self, one: Traits, reads: list[_Read]) -> Traits:
        source = self.source
        traits = one.extended(self.shape, by_features=source.by_features)
        share = sum(count_rows(read.run) for read in reads) / source.stored_shape[0]
        nbytes, byte_seconds = share * source.nbytes, source.byte_seconds
        if source.stamps and nbytes > free_memory():
            byte_seconds = max(byte_seconds, costs.DISK_BYTE)
        # Choosing entries costs about what a transformation does.
        steps = len(self.transformations) + (not self._is_plain)
        viewing = steps * traits.seconds * costs.VIEW_IN_READS
        return dataclasses.replace(traits, load_seconds=nbytes * byte_seconds + viewing)

    def _check_stamps(self) -> None:
        for stamp in self.source.stamps:
            stamp.check()


def _is_all(rows: Rows, length: int) -> bool:
    return isinstance(rows, slice) and rows == slice(0, length)


def _ascend(places: Sequence[Rows]) -> bool:
    starts = [rows.start for rows in places if isinstance(rows, slice)]
    return starts == sorted(starts)
