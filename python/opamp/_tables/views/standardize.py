"""Centre and scale each feature, and clip."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from opamp._support.types import Floats
from opamp._tables.chunks.chunk import Chunk, centre_and_scale
from opamp._tables.pipeline import Pipeline, Transformation
from opamp._tables.views.view import Fitted, Open, View, moments_of


@dataclass(frozen=True)
class Standardize(View):
    """By the mean and the deviation of the observed entries. A constant feature becomes zero."""

    clip: float | None

    def fit(self, pipeline: Pipeline, open_table: Open) -> Fitted:
        moments = moments_of(pipeline, open_table)
        with np.errstate(over="ignore", divide="ignore"):
            factors = np.where(moments.constant, 0, 1 / moments.observed_deviations)
        if not np.isfinite(factors).all():
            raise ValueError("table is too small for float64 to keep its digits, so scale it up")
        return Scale(moments.means, factors, self.clip).fit(pipeline, open_table)


@dataclass(frozen=True, eq=False)
class Scale(View):
    """The same, by given numbers."""

    centres: Floats
    factors: Floats
    clip: float | None

    def fit(self, pipeline: Pipeline, open_table: Open) -> Fitted:
        by_feature = {"centres": self.centres, "factors": self.factors}
        scale = Transformation(partial(_scale, clip=self.clip), {}, by_feature)
        rounding = None if pipeline.rounding is None else pipeline.rounding * self.factors
        return Fitted(pipeline.then(scale, rounding), self)


def _scale(chunk: Chunk, centres: Floats, factors: Floats, clip: float | None) -> Chunk:
    if clip is None:
        return chunk.scale(centres, factors)
    return chunk.map(partial(_clipped, clip=clip), (), (centres, factors))


def _clipped(entries: Floats, centres: Floats, factors: Floats, clip: float) -> Floats:
    # An infinite entry of a new row stays so, to be refused.
    finite = np.isfinite(entries)
    scaled = centre_and_scale(entries, centres, factors)
    return np.clip(scaled, -clip, clip, out=scaled, where=True if finite.all() else finite)
