"""The tables that `pca` is timed on. Strengths are in units of the detection threshold."""

import math
from pathlib import Path

import numpy as np
from scipy import sparse

from matrices import Floats, bands

TEN_STRENGTHS = tuple(np.linspace(6, 1.5, 10))
# Each allele's frequency differs between populations by about this share of its variance, as
# between those of a continent and its neighbours.
DIFFERENTIATION = 0.02
CELLS_AT_ONCE = 10_000


def spiked(shape: tuple[int, int], seed: int, strengths: tuple[float, ...]) -> Floats:
    """Return unit noise plus column means, and spikes whose squared singular values are λ√(np)."""
    rng, (rows, columns) = np.random.default_rng(seed), shape
    left, right = (np.linalg.qr(rng.standard_normal((side, len(strengths))))[0] for side in shape)
    left *= np.sqrt(np.array(strengths) * math.sqrt(rows * columns))
    table, means = rng.standard_normal(shape), rng.standard_normal(columns)
    for band in bands(rows):
        table[band] += left[band] @ right.T + means
    return table


def grouped(
    shape: tuple[int, int], seed: int, strengths: tuple[float, ...]
) -> tuple[Floats, Floats]:
    """Return unit noise plus equal groups, one more than the strengths, and the true scores."""
    rng, (rows, columns), count = np.random.default_rng(seed), shape, len(strengths)
    members = (rng.permutation(rows)[:, None] % (count + 1) == np.arange(count)) - 1 / (count + 1)
    left, right = (
        np.linalg.qr(part)[0] for part in (members, rng.standard_normal((columns, count)))
    )
    right *= np.sqrt(np.array(strengths) * math.sqrt(rows * columns))
    table = rng.standard_normal(shape)
    for band in bands(rows):
        table[band] += left[band] @ right.T
    return table, left


def counts(shape: tuple[int, int], seed: int, groups: int = 12) -> sparse.csr_array:
    """Return log(1 + counts) in float32, 5% filled, of cells whose groups differ in their rates."""
    rng, (rows, columns) = np.random.default_rng(seed), shape
    rates = rng.lognormal(0, 0.5, columns) * rng.lognormal(0, 0.3, (groups, columns))
    rates *= -math.log(0.95) / rates.mean()
    member = rng.integers(groups, size=rows)
    parts = [
        sparse.csr_array(np.log1p(rng.poisson(rates[member[band]]), dtype=np.float32))
        for band in bands(rows)
    ]
    return sparse.vstack(parts, format="csr")


def write_genotypes(stem: Path, shape: tuple[int, int], seed: int, populations: int = 11) -> Path:
    """Write PLINK's three files by Balding and Nichols's model, and return the `.bed`."""
    rng, (samples, sites) = np.random.default_rng(seed), shape
    member, concentration = np.arange(samples) % populations, 1 / DIFFERENTIATION - 1
    code_of_count = np.array([3, 2, 0], np.uint8)
    with open(stem.with_suffix(".bed"), "wb") as bed:
        bed.write(b"\x6c\x1b\x01")
        for band in bands(sites):
            common = rng.uniform(0.1, 0.9, (len(range(sites)[band]), 1)).repeat(populations, 1)
            own = rng.beta(common * concentration, (1 - common) * concentration)
            chances = own.astype(np.float32)[:, member]
            alleles = (rng.random((2, *chances.shape), np.float32) < chances).sum(axis=0)
            codes = np.pad(code_of_count[alleles], ((0, 0), (0, -samples % 4)))
            bed.write(sum(codes[:, place::4] << 2 * place for place in range(4)).tobytes())
    stem.with_suffix(".bim").write_text("".join(f"1 s{j} 0 {j + 1} A C\n" for j in range(sites)))
    stem.with_suffix(".fam").write_text("".join(f"p{i} p{i} 0 0 0 -9\n" for i in range(samples)))
    return stem.with_suffix(".bed")


def write_cells(path: Path, shape: tuple[int, int], seed: int, types: int = 25) -> Path:
    """Write an `.h5ad` of float32 counts, 4% filled, with uneven depths and genes."""
    import anndata
    import h5py

    rng, (cells, genes) = np.random.default_rng(seed), shape
    marks = rng.standard_normal((types, genes)) * (rng.random((types, genes)) < 0.08)
    rates = rng.lognormal(0, 1.4, genes) * np.exp(marks * np.linspace(1.5, 0.4, types)[:, None])
    rates *= 0.048 / rates.mean()
    names = {"obs": {"obs_names": [f"cell{at}" for at in range(cells)]}}
    anndata.AnnData(**names, var={"var_names": [f"gene{at}" for at in range(genes)]}).write_h5ad(
        path
    )
    with h5py.File(path, "r+") as file:
        for top in range(0, cells, CELLS_AT_ONCE):
            kinds = rng.integers(types, size=min(CELLS_AT_ONCE, cells - top))
            totals = rng.poisson(rates.sum(axis=1)[kinds] * rng.lognormal(0, 0.3, len(kinds)))
            # A cell's molecules are drawn one by one, which takes no time for the zeros.
            rows, columns = np.repeat(np.arange(len(kinds)), totals), np.empty(totals.sum(), int)
            for kind, own in enumerate(rates):
                mine = kinds[rows] == kind
                columns[mine] = rng.choice(genes, mine.sum(), p=own / own.sum())
            ones = np.ones(len(rows), np.float32)
            band = sparse.csr_matrix((ones, (rows, columns)), (len(kinds), genes))
            if top == 0:
                growing = {"indptr_dtype": np.int64}
                anndata.io.write_elem(file, "X", band, dataset_kwargs=growing)
            else:
                anndata.io.sparse_dataset(file["X"]).append(band)
    return path


def repeat_cells(source: Path, path: Path, times: int) -> Path:
    """Write an `.h5ad` that has another's cells so many times, under new names."""
    import anndata
    import h5py

    once = anndata.read_h5ad(source)
    names = {"obs_names": [f"cell{at}" for at in range(times * once.n_obs)]}
    anndata.AnnData(obs=names, var=once.var).write_h5ad(path)
    with h5py.File(path, "r+") as file:
        anndata.io.write_elem(file, "X", once.X, dataset_kwargs={"indptr_dtype": np.int64})
        for _ in range(times - 1):
            anndata.io.sparse_dataset(file["X"]).append(once.X)
    return path
