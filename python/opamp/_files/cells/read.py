"""Choose between the single-cell readers, since a suffix does not say whose HDF5 a file is."""

import os

from opamp._files.arrays.hdf5 import is_group, open_hdf5
from opamp._files.arrays.stored import StoredArray
from opamp._files.arrays.zarr import open_zarr
from opamp._files.cells import cell_ranger, cell_ranger_h5, h5ad
from opamp._files.notices import TableReading
from opamp._files.request import Request
from opamp._matrices.loaded import LoadedTable


def read_hdf5(request: Request) -> TableReading:
    """Read AnnData's or Cell Ranger's HDF5 file."""
    with open_hdf5(request.path) as root:
        if h5ad.is_anndata(root):
            return h5ad.read_anndata(root, open_hdf5, request)
        if cell_ranger_h5.is_cell_ranger(root):
            return cell_ranger_h5.read_h5(root, request)
    raise ValueError(
        "it is an HDF5 file, but neither AnnData's nor a matrix of Cell Ranger's; "
        "save the table as .npy or CSV"
    )


def read_zarr(request: Request) -> TableReading:
    """Read AnnData's Zarr store, or one that is an array."""
    with open_zarr(request.path) as root:
        if is_group(root) and h5ad.is_anndata(root):
            return h5ad.read_anndata(root, open_zarr, request)
        if not is_group(root) and request.key is None:
            return LoadedTable(StoredArray(open_zarr, request.path, root)), ()
    raise ValueError("it is a Zarr store, but not AnnData's; give an array's folder, and no key")


def read_10x(request: Request) -> TableReading:
    """Read Cell Ranger's folder, the Matrix Market file in it, or its `.h5`."""
    as_text = os.path.isdir(request.path) or request.path.lower().endswith((".mtx", ".mtx.gz"))
    return (cell_ranger.read_folder if as_text else read_hdf5)(request)
