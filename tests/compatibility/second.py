"""Inputs and plain NumPy answers for the programs written against the second release, c33de8e."""

import pickle
from pathlib import Path

import numpy as np
from released import EIGEN_METHODS, assert_close, stream

PICKLES = Path(__file__).with_name("second_pickles")

PAIRS = "values vectors residuals passes converged method"
SIGNALS = "means variances rank correlations strengths passes converged method message"
COMPONENTS = (
    "scores components singular_values explained_variance explained_variance_ratio mean scale "
    "residuals passes converged method"
)
BAYES = (
    "scores variances components mean rank correlations strengths row_noise column_noise passes "
    "converged method message"
)


def read_pickle(name):
    return pickle.loads((PICKLES / f"{name}.pickle").read_bytes())


def names(prefix, count):
    return tuple(f"{prefix}{place}" for place in range(count))


def true_scores(rows):
    """Return two orthogonal signals of ±1, which make four groups."""
    places = np.arange(rows)
    return np.column_stack([(-1.0) ** places, (-1.0) ** (places // 2)])


def grouped(rows, columns, seed=0):
    """Return a table of those groups, in uneven units. The seed changes only the noise."""
    loadings = stream(100).standard_normal((2, columns)) * [[0.7], [0.5]]
    table = true_scores(rows) @ loadings + stream(seed).standard_normal((rows, columns))
    return table * np.linspace(1, 3, columns) + np.cos(np.arange(columns))


def with_gaps(table):
    return np.where(stream(1).random_sample(table.shape) < 0.05, np.nan, table)


def counts(rows, columns, seed=0):
    rates = np.exp(true_scores(rows) @ stream(100).standard_normal((2, columns)) * 0.5)
    return stream(seed).poisson(rates).astype(float)


def genotypes(samples, sites, seed=0):
    shifts = true_scores(samples) @ stream(100).uniform(-1, 1, (2, sites)) * 0.22
    return with_gaps(stream(seed).binomial(2, 0.5 + shifts).astype(float))


def two_spikes(n):
    """Return a matrix with the two signals of `true_scores`, of strengths 5 and 3."""
    noise, signals = stream(0).standard_normal((n, n)), true_scores(n)
    return signals * [5, 3] @ signals.T / n + (noise + noise.T) / np.sqrt(2 * n)


def write_csv(path, table, columns=None):
    """Label the rows r0, r1, …, and by default the columns c0, c1, …."""
    lines = [["id", *(columns or names("c", table.shape[1]))]]
    for label, row in zip(names("r", len(table)), table.tolist(), strict=True):
        lines.append([label, *("NA" if np.isnan(entry) else repr(entry) for entry in row)])
    Path(path).write_text("".join(",".join(line) + "\n" for line in lines))
    return path


def write_bed(path, table, sites=None, alleles="A G"):
    """Label the samples r0, r1, …, and by default the sites c0, c1, …."""
    path, (samples, count) = Path(path), table.shape
    codes = np.zeros((count, -(-samples // 4) * 4), np.uint8)
    codes[:, :samples] = np.select([table == 2, table == 1, table == 0], [0, 2, 3], 1).T
    packed = (codes.reshape(count, -1, 4) << np.arange(0, 8, 2)).sum(axis=2).astype(np.uint8)
    path.write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
    people = (f"family {name} 0 0 0 -9\n" for name in names("r", samples))
    path.with_suffix(".fam").write_text("".join(people))
    sites = sites or names("c", count)
    lines = (f"1 {name} 0 {int(name[1:]) + 1} {alleles}\n" for name in sites)
    path.with_suffix(".bim").write_text("".join(lines))
    return path


def write_cell_ranger(folder, table):
    """Label the cells r0, r1, …, and the genes c0, c1, …."""
    folder, (cells, genes) = Path(folder), table.shape
    folder.mkdir()
    lines = [f"{j + 1} {i + 1} {table[i, j]:.0f}\n" for i, j in np.argwhere(table)]
    header = f"%%MatrixMarket matrix coordinate integer general\n{genes} {cells} {len(lines)}\n"
    (folder / "matrix.mtx").write_text(header + "".join(lines))
    (folder / "barcodes.tsv").write_text("".join(f"{name}\n" for name in names("r", cells)))
    features = (f"id-{name}\t{name}\tGene Expression\n" for name in names("c", genes))
    (folder / "features.tsv").write_text("".join(features))
    return folder


def log_normalized(table):
    totals = np.nansum(table, axis=1, keepdims=True)
    return np.log1p(table / totals * np.median(totals))


def centered(matrix):
    centering = np.eye(len(matrix)) - 1 / len(matrix)
    return centering @ matrix @ centering


def signed(rows):
    """Make each row's largest entry by size positive."""
    return rows * np.sign(rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)])[:, None]


def top_pairs(matrix, k, which="LA"):
    values, vectors = np.linalg.eigh(matrix)
    order = np.argsort({"LA": -values, "SA": values, "LM": -np.abs(values)}[which])[:k]
    return values[order], signed(vectors[:, order].T).T


def assert_top_pairs(pairs, matrix, k, which="LA"):
    values, vectors = top_pairs(matrix, k, which)
    assert_close(pairs.values, values, 1e-7)
    assert_close(pairs.vectors, vectors, 1e-5)
    assert_close(pairs.residuals, np.zeros(k), 1e-8)
    assert pairs.converged
    assert pairs.passes > 0
    assert pairs.method in EIGEN_METHODS


class PlainPca:
    """The answer of a whole singular value decomposition, with gaps filled by the means."""

    def __init__(self, table, k, *, center=True, scale=False):
        self.fills = np.nanmean(table, axis=0)
        filled = np.where(np.isnan(table), self.fills, table)
        self.mean = self.fills if center else np.zeros_like(self.fills)
        self.scale = filled.std(axis=0) if scale else np.ones_like(self.fills)
        _, values, rows = np.linalg.svd((filled - self.mean) / self.scale, full_matrices=False)
        self.singular_values, self.components = values[:k], signed(rows[:k])
        self.explained_variance = values[:k] ** 2 / (len(table) - 1)
        self.explained_variance_ratio = values[:k] ** 2 / np.square(values).sum()
        self.scores = self.transform(table)

    def transform(self, table):
        filled = np.where(np.isnan(table), self.fills, table)
        return (filled - self.mean) / self.scale @ self.components.T


def assert_components(found, table, k, **options):
    plain = PlainPca(table, k, **options)
    for name in ["mean", "scale", "singular_values", "explained_variance"]:
        assert_close(getattr(found, name), getattr(plain, name), 1e-7)
    assert_close(found.explained_variance_ratio, plain.explained_variance_ratio, 1e-7)
    assert_close(found.components, plain.components, 1e-5)
    assert_close(found.scores, plain.scores, 1e-4)
    assert_close(found.residuals, np.zeros(k), 1e-6)
    assert found.converged
    assert found.passes > 0
    assert found.method in EIGEN_METHODS


def multiple_correlations(scores):
    """Return each column's multiple correlation with the true scores."""
    truth = true_scores(len(scores))
    fitted = truth @ np.linalg.lstsq(truth, scores, rcond=None)[0]
    return np.linalg.norm(fitted, axis=0) / np.linalg.norm(scores, axis=0)


def assert_both_signals(fit, scores):
    """Hold a Bayes estimate to the truth, and to its own prediction of its accuracy."""
    assert (fit.rank, fit.converged, fit.method) == (2, True, "bayes")
    assert scores.shape == fit.variances.shape == (len(scores), 2)
    assert np.linalg.svd(scores, compute_uv=False)[1] > 0.8 * np.sqrt(len(scores))
    assert (multiple_correlations(scores) > 0.9).all()
    assert_close(fit.correlations, multiple_correlations(scores), 0.05)
    assert_close(fit.variances.mean(axis=0), 1 - fit.correlations**2, 0.05)
    assert fit.strengths[0] >= fit.strengths[1] > 1
    assert fit.passes > 0
    assert isinstance(fit.message, str)
