"""Onsager corrections: exact for diagonal factors and known slopes, and otherwise by probes.

With u_sl = R_sl f_s, the paper's Σ_s B_ts f_s is Σ_k L_tk Σ_sl b u_sl for the scalars
b = Σ_r tr(R_tk D_r f_t C_rs L_sl)/n, so no B_ts is needed.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from opamp._iterators.general.probes import Probes
from opamp._support.types import Floats
from opamp._theory.general.factors import Factor
from opamp._theory.general.recipe import Recipe, Terms


class _Record(NamedTuple):
    lefts: list[Factor]
    memory: dict[int, Factor]
    inputs: list[Floats]


class Corrections:
    """The history that the corrections of later steps depend on."""

    def __init__(self, recipe: Recipe, probe_count: int, stream: np.random.Generator) -> None:
        self._recipe, self._probe_count, self._stream = recipe, probe_count, stream
        # Steps are recorded here while all is diagonal, and replayed if probes become necessary.
        self._records: dict[int, _Record] = {}
        self._probes: Probes | None = None

    def compute(
        self, rights: Sequence[Factor], iterates: Mapping[int, Floats], estimate: Floats
    ) -> list[Floats]:
        """Return Σ b u for each right factor of the step that follows `iterates`."""
        denoising = self._recipe.denoising
        slopes = denoising.slopes(iterates[max(iterates)])
        if self._probes is None and slopes is not None and _are_diagonal(rights):
            return [self._exact(right.apply(slopes)) for right in rights]
        probes = self._begin_probes()
        response = probes.response(denoising, iterates, estimate, slopes)
        return [probes.correction(right.apply(response)) for right in rights]

    def record(self, t: int, terms: Terms, inputs: list[Floats]) -> None:
        """Take in step t, which multiplied the matrix with `inputs`."""
        if self._recipe.one_step_back and not terms.memory:
            # Nothing earlier can reach a later step.
            self._records, self._probes = {}, None
        if self._probes is None and _are_diagonal([*terms.lefts, *terms.memory.values()]):
            self._records[t] = _Record(terms.lefts, terms.memory, inputs)
            return
        probes = self._begin_probes()
        probes.record(t, terms.lefts, terms.memory, inputs)
        if self._recipe.one_step_back:
            probes.keep_only(t)

    def _exact(self, slopes: Floats) -> Floats:
        """Walk back from the last step, holding the diagonal of R_tk Df_t C_t−1,s at step s."""
        total = np.zeros(slopes.shape)
        pending = {next(reversed(self._records)): slopes}
        while pending:
            step = max(pending)
            reach, record = pending.pop(step), self._records[step]
            for left, vector in zip(record.lefts, record.inputs, strict=True):
                assert left.diagonal is not None
                traces = np.einsum("ci,i->c", reach, left.diagonal)
                total += traces[:, None] / reach.shape[1] * vector
            for earlier, factor in record.memory.items():
                carried = factor.apply(reach)
                if earlier in pending:
                    pending[earlier] += carried
                # Under partial updates the walk ends once every row's last update is found.
                elif (carried != 0).any():
                    pending[earlier] = carried
        return total

    def _begin_probes(self) -> Probes:
        if self._probes is None:
            self._probes = Probes(self._probe_count, self._recipe.start.shape, self._stream)
            for t, record in self._records.items():
                self._probes.record(t, *record)
            self._records = {}
        return self._probes


def _are_diagonal(factors: Sequence[Factor]) -> bool:
    return all(factor.diagonal is not None for factor in factors)
