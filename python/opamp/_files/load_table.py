"""Read a table of samples from a file."""

import os

from opamp._files.formats import table_reader
from opamp._files.notices import TableReading, warn_of_cautions
from opamp._files.request import Request, path_name, prefixed_errors, require_regular_file
from opamp._matrices.loaded import LoadedTable
from opamp._support.checks import check_flag
from opamp._support.progress import Report, ignore_progress
from opamp._tables.sources.source import Source


def load_table(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    key: str | None = None,
    transpose: bool = False,
) -> LoadedTable:
    """Read a table of samples and features from a file, with its labels.

    Delimited text may have any shape. Its empty and ``NA`` cells become NaN, a first column of ids
    becomes the row labels, and other columns of text are left out. A ``.npy`` file and PLINK's
    genotypes are memory-mapped, read-only, and nothing is ever unpickled.

    Parameters
    ----------
    path : str or path
        A file, Cell Ranger's folder or a Zarr store. For PLINK, the ``.bed`` beside its ``.bim``
        and ``.fam``.
    format : {"npy", "npz", "mtx", "csv", "tsv", "bed", "10x", "h5", "h5ad", "zarr", "edges"}
        By default the suffix decides, or else the content where that is certain. "10x" is Cell
        Ranger's folder or ``.h5``, and "edges" a bipartite graph of KONECT's.
    key : str, optional
        The array in an ``.npz``, the layer (or "raw") in an ``.h5ad``, or Cell Ranger's type of
        feature or, in its version 2 ``.h5``, genome. By default: the only table, `X`, the genes.
    transpose : bool
        Swap rows and columns, for a file with a column for each sample. PLINK's and Cell Ranger's
        files need no swap.

    Returns
    -------
    LoadedTable
        With fields `table` (n samples × p features), `row_labels` and `column_labels` (tuples of
        str, or None). Pass it wherever a table is expected. A sparse file gives a SciPy sparse
        array, and ``numpy.asarray`` of any other `table` is dense, with NaN for missing entries.

    Warns
    -----
    UserWarning
        If part of the file is left out, or the file can be read in two ways.

    Raises
    ------
    ValueError
        If the file is malformed or truncated, or the files that go with it are absent or disagree.
    OSError
        If it cannot be opened.
    MemoryError
        If the table cannot fit in memory.
    ImportError
        If it is an HDF5 file, and h5py is not installed.

    Examples
    --------
    >>> import pathlib, opamp
    >>> _ = pathlib.Path("small.csv").write_text("id,mass,span\\n17,2.5,NA\\n4,3.0,41\\n")
    >>> loaded = opamp.load_table("small.csv")
    >>> loaded.row_labels, loaded.column_labels
    (('17', '4'), ('mass', 'span'))
    >>> loaded.table
    array([[ 2.5,  nan],
           [ 3. , 41. ]])
    """
    loaded, notices = read_table_file(path, format, key, transpose, ignore_progress)
    warn_of_cautions(notices, os.fsdecode(path))
    return loaded


def read_table_file(
    path: str | os.PathLike[str],
    format: str | None,
    key: str | None,
    transpose: bool,
    report: Report,
) -> TableReading:
    """Return the table and sentences on how it was read, the grave ones as `Caution`s."""
    name, transpose = path_name(path), check_flag("transpose", transpose)
    loaded, notices = find_table(name, format, key, report)
    table = loaded.table
    if isinstance(table, Source):
        with prefixed_errors(f"cannot read {name!r}: "):
            table = table.load(report)
    labels = (loaded.row_labels, loaded.column_labels)
    report(1.0, "read")
    return LoadedTable(table.T, *labels[::-1]) if transpose else LoadedTable(
        table, *labels
    ), notices


def find_table(path: str, format: str | None, key: str | None, report: Report) -> TableReading:
    """The same, but a table that can be read a chunk at a time is left as its `Source`."""
    if not (os.path.isdir(path) and format in (None, "10x", "zarr")):
        require_regular_file(path)
    request = Request(path, format, key, report)
    read = table_reader(request)
    with prefixed_errors(f"cannot read {path!r}: "):
        return read(request)
