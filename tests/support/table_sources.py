"""One table in every kind of source, and each view as plain NumPy would do it."""

import warnings

import anndata
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import xarray as xr
import zarr
from scipy import sparse

from opamp._matrices.loaded import LoadedTable
from table_reference import pack_genotypes


def row_names(table):
    return [f"s{row}" for row in range(len(table))]


def column_names(table):
    return [f"g{column}" for column in range(table.shape[1])]


def frame(table):
    return pd.DataFrame(table, row_names(table), column_names(table))


def annotated(table, layout=np.asarray, first=0):
    data = anndata.AnnData(layout(table))
    data.obs_names = [f"s{first + row}" for row in range(len(table))]
    data.var_names = column_names(table)
    return data


def h5ad(table, path, layout, first=0, **options):
    annotated(table, layout, first).write_h5ad(path := path.with_suffix(".h5ad"), **options)
    return path


def anndata_store(table, path, layout):
    with warnings.catch_warnings():
        # anndata announces coming changes of its defaults.
        warnings.simplefilter("ignore")
        annotated(table, layout).write_zarr(path := path.with_suffix(".zarr"))
    return path


def npy(table, path, order="C"):
    np.save(path := path.with_suffix(".npy"), np.asarray(table, order=order))
    return path


def bed(table, path, first=0):
    """Sites are named from `first` on."""
    path.with_suffix(".bed").write_bytes(b"\x6c\x1b\x01" + pack_genotypes(table).packed.tobytes())
    path.with_suffix(".fam").write_text(
        "".join(f"f {name} 0 0 0 -9\n" for name in row_names(table))
    )
    sites = range(first, first + table.shape[1])
    path.with_suffix(".bim").write_text("".join(f"1\tg{at}\t0\t{at + 1}\tA\tG\n" for at in sites))
    return path.with_suffix(".bed")


def csv(table, path):
    frame(table).rename_axis("id").to_csv(path := path.with_suffix(".csv"))
    return path


def hdf5_array(table, path, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", data=table, **options)
    return h5py.File(path)["x"]


def zarr_array(table, path):
    zarr.open(str(path), mode="w", shape=table.shape, chunks=(16, 20), dtype="f8")[:] = table
    return zarr.open(str(path), mode="r")


def zarr_folder(table, path):
    zarr_array(table, path)
    return path


def repeated_places(table):
    """Store each entry as two halves."""
    csr = sparse.csr_array(table / 2)
    return sparse.csr_array((csr.data.repeat(2), csr.indices.repeat(2), 2 * csr.indptr), csr.shape)


def several_h5ad(table, path):
    layouts = (sparse.csr_matrix, sparse.csc_matrix, np.asarray)
    runs = np.array_split(np.arange(len(table)), 3)
    return [
        h5ad(table[run], path.with_name(f"part{run[0]}"), layout, run[0])
        for run, layout in zip(runs, layouts, strict=True)
    ]


def several_bed(table, path):
    runs = np.array_split(np.arange(table.shape[1]), 3)
    return [bed(table[:, run], path.with_name(f"chr{run[0]}"), run[0]) for run in runs]


def sparse_blocks(table):
    return da.from_array(table, (25, -1)).map_blocks(
        sparse.csr_matrix, meta=sparse.csr_matrix((0, 0))
    )


BOTH, COLUMNS, NEITHER = (True, True), (False, True), (False, False)
#: For each name: whether the rows and the columns have labels, and what makes it at a free path.
SOURCES = {
    "array": (NEITHER, lambda table, path: table),
    "float32 by columns": (NEITHER, lambda table, path: np.asfortranarray(table, np.float32)),
    "masked": (NEITHER, lambda table, path: np.ma.masked_invalid(table)),
    "csr": (NEITHER, lambda table, path: sparse.csr_array(table)),
    "csc float32": (NEITHER, lambda table, path: sparse.csc_matrix(table.astype(np.float32))),
    "repeated places": (NEITHER, lambda table, path: repeated_places(table)),
    "genotypes": (NEITHER, lambda table, path: LoadedTable(pack_genotypes(table))),
    "pandas": (BOTH, lambda table, path: frame(table)),
    "polars": (
        COLUMNS,
        lambda table, path: pl.DataFrame(table, column_names(table), orient="row").fill_nan(None),
    ),
    "arrow": (BOTH, lambda table, path: pa.Table.from_pandas(frame(table))),
    "xarray": (BOTH, lambda table, path: xr.DataArray(frame(table))),
    "xarray over dask": (BOTH, lambda table, path: xr.DataArray(frame(table)).chunk(30)),
    "anndata": (BOTH, lambda table, path: annotated(table, sparse.csr_matrix)),
    "backed csr": (
        BOTH,
        lambda table, path: anndata.read_h5ad(h5ad(table, path, sparse.csr_matrix), backed="r"),
    ),
    "backed csc": (
        BOTH,
        lambda table, path: anndata.read_h5ad(h5ad(table, path, sparse.csc_matrix), backed="r"),
    ),
    "backed dense": (
        BOTH,
        lambda table, path: anndata.read_h5ad(h5ad(table, path, np.asarray), backed="r"),
    ),
    "hdf5 array": (NEITHER, hdf5_array),
    "hdf5 in columns": (
        NEITHER,
        lambda table, path: hdf5_array(table, path, chunks=(len(table), 4), compression="gzip"),
    ),
    "zarr array": (NEITHER, zarr_array),
    "dask": (NEITHER, lambda table, path: da.from_array(table, (17, 23))),
    "dask sparse": (NEITHER, lambda table, path: sparse_blocks(table)),
    "npy": (NEITHER, npy),
    "npy by columns": (NEITHER, lambda table, path: npy(table.astype(">f4"), path, "F")),
    "bed": (BOTH, bed),
    "csv": (BOTH, csv),
    "h5ad csr": (
        BOTH,
        lambda table, path: h5ad(table, path, sparse.csr_matrix, compression="gzip"),
    ),
    "h5ad csc": (BOTH, lambda table, path: h5ad(table, path, sparse.csc_matrix)),
    "h5ad dense": (BOTH, lambda table, path: h5ad(table, path, np.asarray)),
    "zarr csr": (BOTH, lambda table, path: anndata_store(table, path, sparse.csr_matrix)),
    "zarr dense": (BOTH, lambda table, path: anndata_store(table, path, np.asarray)),
    "zarr folder": (NEITHER, zarr_folder),
    "several h5ad": (BOTH, several_h5ad),
    "several bed": (BOTH, several_bed),
}


def counts(rng, shape=(90, 50), gaps=0.0):
    """Return 0, 1 and 2 in three groups, with a row of zeros and two constant columns."""
    chances = rng.beta(0.5, 1.5, (3, shape[1]))
    table = rng.binomial(2, chances[rng.integers(3, size=shape[0])]).astype(float)
    table[5], table[:, 3], table[:, 7] = 0, 0, 2
    table[rng.random(shape) < gaps] = np.nan
    return table


def log_normalized(table, target=None):
    totals = np.nansum(table, axis=1, keepdims=True)
    target = target or np.median(totals[totals > 0])
    return np.log1p(table / np.where(totals > 0, totals, 1) * target)


def standardized(table, clip=None, like=None):
    like = table if like is None else like
    means, deviations = np.nanmean(like, axis=0), np.nanstd(like, axis=0)
    varies = deviations > 1e-12
    scaled = (table - means) / np.where(varies, deviations, 1) * varies
    return scaled if clip is None else scaled.clip(-clip, clip)


def residuals(table, covariates):
    design, left = np.column_stack([np.ones(len(table)), covariates]), table.copy()
    for column in left.T:
        seen = ~np.isnan(column)
        column -= design @ np.linalg.lstsq(design[seen], column[seen], rcond=1e-10)[0]
    return left
