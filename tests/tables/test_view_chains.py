"""Every source, under random chains of views, gives NumPy's answer on the dense equivalent."""

import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

import opamp
import table_sources as sources
from table_reference import standardised


def random_choice(rng, length, labels):
    """Return a choice in one of its forms, and its positions."""
    positions = np.flatnonzero(rng.random(length) < 0.85)
    form = rng.choice(["slice", "step", "mask", "shuffled", "labels"])
    if form in ("slice", "step"):
        choice = slice(int(rng.integers(4)), -1) if form == "slice" else slice(None, None, -1)
        return choice, np.arange(length)[choice]
    if form == "mask":
        return np.isin(np.arange(length), positions), positions
    positions = rng.permutation(positions)
    return [labels[at] for at in positions] if labels and form == "labels" else positions, positions


class Chain:
    """A view, and the same in NumPy."""

    def __init__(self, view, entries, labelled):
        self.view, self.entries, self.holds_counts = view, entries, True
        names = (sources.row_names(entries), sources.column_names(entries))
        self.labels = [
            tuple(own) if has else None for own, has in zip(names, labelled, strict=True)
        ]

    def keep(self, axis, positions):
        self.entries = self.entries.take(positions, axis)
        self.labels[axis] = self.labels[axis] and tuple(self.labels[axis][at] for at in positions)

    def select(self, rng):
        choices = [
            random_choice(rng, *both) for both in zip(self.entries.shape, self.labels, strict=True)
        ]
        self.view = self.view.select(choices[0][0], choices[1][0])
        for axis, (_, positions) in enumerate(choices):
            self.keep(axis, positions)

    def drop(self, rng):
        axis = int(rng.integers(2))
        gone = rng.choice(self.entries.shape[axis], 3)
        self.view = self.view.drop(**{("rows", "columns")[axis]: gone})
        self.keep(axis, np.delete(np.arange(self.entries.shape[axis]), gone))

    def log_normalize(self, rng):
        if self.holds_counts:
            target = [None, 100.0][rng.integers(2)]
            self.view = self.view.log_normalize(target)
            self.entries = sources.log_normalized(self.entries, target)

    def most_variable(self, rng):
        variances = np.nanvar(self.entries, axis=0)
        falling = np.sort(variances)[::-1]
        # Rounding decides between equal variances, so the count must not part them.
        counts = [
            c
            for c in range(len(falling) * 3 // 4, len(falling))
            if falling[c - 1] > falling[c] + 1e-9
        ]
        if counts:
            self.view = self.view.most_variable(counts[0])
            self.keep(1, np.flatnonzero(variances >= falling[counts[0] - 1]))

    def standardize(self, rng):
        clip = [None, 1.5][rng.integers(2)]
        self.view, self.holds_counts = self.view.standardize(clip), False
        self.entries = sources.standardized(self.entries, clip)

    def regress_out(self, rng):
        covariates = rng.standard_normal((len(self.entries), 2))
        covariates[:, 0] = np.where(np.abs(self.entries[:, 0]) > 1e-12, self.entries[:, 0], 0)
        self.view, self.holds_counts = self.view.regress_out(covariates), False
        self.entries = sources.residuals(self.entries, covariates)


VIEWS = ("select", "drop", "log_normalize", "most_variable", "standardize", "regress_out")


@pytest.mark.parametrize(
    "trial", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 8))]
)
@pytest.mark.parametrize("name", sources.SOURCES)
def test_a_random_chain(name, trial, tmp_path, request, monkeypatch, plans):
    rng = np.random.default_rng([zlib.crc32(name.encode()), trial])
    if trial % 4 != 2:
        request.getfixturevalue("small_chunks")
    entries = sources.counts(rng, gaps=0.05 * (trial % 2))
    labelled, make = sources.SOURCES[name]
    table = opamp.open_table(make(entries.copy(), tmp_path / "table"))
    for length in (0, 2, 5):
        chain = Chain(table, entries, labelled)
        for view in rng.choice(VIEWS, length):
            getattr(chain, view)(rng)
        view, expected = chain.view, chain.entries
        assert (view.shape, view.row_labels, view.column_labels) == (expected.shape, *chain.labels)
        assert_allclose(np.asarray(view), expected, rtol=0, atol=1e-11)

        scale, may_copy = rng.random(2) < 0.5
        found = opamp.pca(view, 3, scale=scale, missing="mean", narrow_copy=may_copy)
        # Scaling must not magnify what a regression leaves of a column that it explains.
        x = standardised(np.where(np.abs(expected) < 1e-12, 0, expected), scale=scale)[0]
        assert found.converged
        assert may_copy or not plans()[-1].cache
        assert_allclose(found.singular_values, np.linalg.svd(x, compute_uv=False)[:3], rtol=3e-6)
        assert_allclose(found.scores, x @ found.components.T, rtol=0, atol=1e-10)
        residuals = found.scores.T @ x - found.singular_values[:, None] ** 2 * found.components
        assert (np.linalg.norm(residuals, axis=1) <= 1e-6 * found.singular_values**2).all()
        assert [found.row_labels, found.column_labels] == chain.labels
    assert_allclose(np.asarray(table), entries, rtol=0, atol=0)


@pytest.mark.parametrize(
    "name", ["npy", "npy by columns", "h5ad csr", "h5ad csc", "bed", "several h5ad"]
)
@pytest.mark.parametrize("route", ["exact", "crossed", "sweeps"], indirect=True)
def test_every_route_reads_chunks(name, route, tmp_path, small_chunks):
    entries = sources.counts(np.random.default_rng(0), (240, 200), gaps=0.02)
    view = opamp.open_table(sources.SOURCES[name][1](entries, tmp_path / "table"))
    view, expected = view.drop(rows=[1, 100]).standardize(2), np.delete(entries, [1, 100], 0)
    found = opamp.pca(view, 2, missing="mean")
    x = standardised(sources.standardized(expected, 2))[0]
    assert_allclose(found.singular_values, np.linalg.svd(x, compute_uv=False)[:2], rtol=3e-6)
    assert_allclose(found.scores, x @ found.components.T, rtol=0, atol=1e-10)


@pytest.mark.parametrize("name", ["array", "csr", "h5ad csc", "bed"])
@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("regresses", [False, True])
def test_bayes_pca_takes_views(name, gaps, regresses, tmp_path, small_chunks):
    rng = np.random.default_rng(0)
    entries, order = sources.counts(rng, (200, 120), gaps), rng.permutation(200)[:180]
    view = opamp.open_table(sources.SOURCES[name][1](entries, tmp_path / "table"))
    view = view.select(rows=order).standardize(3)
    expected = sources.standardized(entries[order], 3)
    if regresses:
        covariates = rng.standard_normal((180, 2))
        view, expected = view.regress_out(covariates), sources.residuals(expected, covariates)
    fit, dense = opamp.bayes_pca(view, 2), opamp.bayes_pca(expected, 2)
    assert fit.rank == dense.rank == 2
    assert_allclose(fit.scores, dense.scores, atol=1e-3)
    assert fit.row_labels == view.row_labels
    if not regresses:
        assert_allclose(fit.transform(entries[order]), dense.transform(expected), atol=1e-3)
