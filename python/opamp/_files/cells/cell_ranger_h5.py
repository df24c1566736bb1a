"""Cell Ranger's `.h5`, which stores genes × cells and is transposed."""

from typing import Any

from opamp._files.arrays import hdf5
from opamp._files.arrays.stored import StoredSparse
from opamp._files.cells.cell_ranger import GENES, one_feature_type
from opamp._files.notices import TableReading, excerpt, listed
from opamp._files.request import Request


def is_cell_ranger(root: Any) -> bool:
    """Tell whether an open HDF5 file is Cell Ranger's."""
    return bool(_matrix_groups(root))


def read_h5(root: Any, request: Request) -> TableReading:
    """Read version 3's one matrix, or in version 2 the matrix of the genome `key`."""
    groups, key = _matrix_groups(root), request.key
    if "matrix" in groups and "features" in root["matrix"]:
        group, features = root["matrix"], root["matrix/features"]
        names = hdf5.read_labels(hdf5.member(features, "name"))
        kinds = hdf5.read_labels(hdf5.member(features, "feature_type"))
    else:
        genome = groups[0] if key is None and len(groups) == 1 else key
        if genome not in groups:
            fault = f"it has {len(groups)} genomes" if key is None else f"it has no genome {key!r}"
            raise ValueError(f"{fault}; give the key, one of {listed([*map(excerpt, groups)])}")
        group, key = root[genome], None
        names = hdf5.read_labels(hdf5.member(group, "gene_names"))
        kinds = (GENES,) * len(names)
    barcodes = hdf5.read_labels(group["barcodes"])
    shape = tuple(hdf5.read_integers(hdf5.member(group, "shape")).tolist())
    if shape != (len(names), len(barcodes)) or len(kinds) != len(names):
        raise ValueError(
            f"its matrix has shape {shape}, but it names {len(names)} features, with "
            f"{len(kinds)} types, and {len(barcodes)} cells; the file is damaged"
        )
    # The columns of genes × cells are the rows of cells × genes.
    counts = StoredSparse(hdf5.open_hdf5, request.path, group, "csr", (len(barcodes), len(names)))
    return one_feature_type(counts, barcodes, names, kinds, key)


def _matrix_groups(root: Any) -> list[str]:
    return [name for name, node in root.items() if hdf5.is_group(node) and "barcodes" in node]
