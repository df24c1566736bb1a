"""The table of file formats, and the choice of a reader from it."""

from collections.abc import Callable
from dataclasses import dataclass

from opamp._files.arrays import matrix_market, npy, npz, zarr
from opamp._files.cells import cell_ranger
from opamp._files.cells.read import read_10x, read_hdf5, read_zarr
from opamp._files.genotypes import kinship, plink
from opamp._files.graphs import edge_list, konect
from opamp._files.notices import USE_PCA, MatrixReading, TableReading
from opamp._files.request import Request
from opamp._files.text import ambiguous
from opamp._files.text.decoding import is_matrix_market, read_head
from opamp._files.text.samples import read as samples

MatrixReader = Callable[[Request], MatrixReading]
TableReader = Callable[[Request], TableReading]


@dataclass(frozen=True)
class Format:
    """A kind of file: how it is recognised, and how it is read.

    Attributes
    ----------
    suffixes : tuple of str
        In lower case, and without ``.gz``. The longest that matches decides.
    matrix, table : reader or str
        The reader of a square matrix and of a table of samples, or else the advice to give.
    table_suffixes : tuple of str
        Further suffixes, which count only where a table is wanted.
    claims : function of the path
        Recognises a table whatever its suffix.
    signature, has_content : bytes, and function of the path
        Recognise a file whose suffix says nothing. Each that is given must agree.
    """

    name: str
    suffixes: tuple[str, ...]
    matrix: MatrixReader | str
    table: TableReader | str
    takes_key: bool = False
    table_suffixes: tuple[str, ...] = ()
    claims: Callable[[str], bool] | None = None
    signature: bytes = b""
    has_content: Callable[[str], bool] | None = None


_NOT_SQUARE = f"its format is not one for square matrices; {USE_PCA}"
_HDF5 = (
    "HDF5 is not read as a square matrix, so save one as .npy; "
    f"if it is AnnData's or Cell Ranger's, then {USE_PCA}"
)
_PLINK_INPUT = (
    "it is one of PLINK's inputs, and no square matrix; give `opamp pca` a .bed, "
    "or make a kinship matrix with PLINK's --make-rel"
)
_PLINK_LABELS = "it holds only labels; give the .bed beside it"
_MAKE_BED = "convert it to .bed with PLINK's --make-bed"
_KINSHIP = "it holds a kinship matrix; run `opamp eig`, or use opamp.load_matrix"
_KINSHIP_LABELS = "it holds only labels; give the kinship matrix beside it"
_KINSHIP_COUNTS = "it holds only counts of sites; give the .grm.bin beside it"

FORMATS = (
    Format("npy", (".npy",), npy.read_matrix, npy.read_table, signature=b"\x93NUMPY"),
    Format(
        "npz",
        (".npz",),
        npz.read_matrix,
        npz.read_table,
        takes_key=True,
        signature=b"PK\x03\x04",
        has_content=npz.is_npz,
    ),
    Format(
        "mtx",
        (".mtx", ".mm"),
        matrix_market.read_matrix,
        matrix_market.read_table,
        has_content=lambda path: is_matrix_market(read_head(path)),
    ),
    Format(
        "csv",
        (".csv", ".txt", ".dat"),
        ambiguous.read_matrix,
        samples.read_table,
        table_suffixes=(".data",),
    ),
    Format("tsv", (".tsv", ".tab"), ambiguous.read_matrix, samples.read_table),
    Format("bed", (".bed",), _NOT_SQUARE, plink.read_table, signature=plink.SITE_MAJOR),
    Format("zarr", (".zarr",), _NOT_SQUARE, read_zarr, takes_key=True, claims=zarr.is_store),
    Format("10x", (), _NOT_SQUARE, read_10x, takes_key=True, claims=cell_ranger.is_folder),
    Format(
        "h5",
        (".h5",),
        _HDF5,
        read_hdf5,
        takes_key=True,
        table_suffixes=(".hdf5",),
        signature=b"\x89HDF\r\n\x1a\n",
    ),
    Format("h5ad", (".h5ad",), _HDF5, read_hdf5, takes_key=True),
    Format(
        "edges",
        (".edges", ".edge", ".edgelist", ".el", ".ncol", ".edges.txt", ".edgelist.txt"),
        edge_list.read_matrix,
        konect.read_bipartite,
        has_content=lambda path: konect.find_header(read_head(path)) is not None,
    ),
    Format("grm", (".grm.bin", ".grm"), kinship.read_grm, _KINSHIP),
    Format("rel", (".rel.bin", ".rel"), kinship.read_rel, _KINSHIP),
    # These are known only so that the error can say what to do.
    Format("bim", (".bim", ".fam"), _PLINK_INPUT, _PLINK_LABELS),
    Format("vcf", (".pgen", ".ped", ".vcf", ".bcf"), _PLINK_INPUT, _MAKE_BED),
    Format("grm.id", (".grm.id", ".rel.id"), _KINSHIP_LABELS, _KINSHIP_LABELS),
    Format("grm.n", (".grm.n.bin",), _KINSHIP_COUNTS, _KINSHIP_COUNTS),
)
_UNKNOWN_TEXT = Format("text", (), ambiguous.read_unknown_matrix, ambiguous.read_unknown_table)
_BY_NAME = {format.name: format for format in FORMATS}

#: The names that a caller may give as the format of a matrix, and of a table.
MATRIX_FORMAT_NAMES = tuple(format.name for format in FORMATS if callable(format.matrix))
TABLE_FORMAT_NAMES = tuple(format.name for format in FORMATS if callable(format.table))


def matrix_reader(request: Request) -> MatrixReader:
    """Return the reader of a square matrix."""
    if request.format is None:
        kinship.refuse_incomplete(request.path)
    format = _format_of(request, table=False)
    if isinstance(format.matrix, str):
        raise ValueError(f"cannot read {request.path!r}: {format.matrix}")
    _check_key(request.key, format)
    return format.matrix


def table_reader(request: Request) -> TableReader:
    """Return the reader of a table of samples."""
    format = _format_of(request, table=True)
    if isinstance(format.table, str):
        raise ValueError(f"cannot read {request.path!r}: {format.table}")
    _check_key(request.key, format)
    return format.table


def _format_of(request: Request, *, table: bool) -> Format:
    path, given = request.path, request.format
    if given is not None:
        names = TABLE_FORMAT_NAMES if table else MATRIX_FORMAT_NAMES
        if not isinstance(given, str) or given not in names:
            raise ValueError(f"format must be one of {', '.join(names)}, got {given!r}")
        return _BY_NAME[given]
    for format in FORMATS:
        if table and format.claims and format.claims(path):
            return format
    by_suffix = _by_suffix(path, table)
    # KONECT's graphs are often saved as .tsv or .txt.
    if by_suffix and by_suffix.name in ("csv", "tsv") and _by_content(path).name == "edges":
        return _BY_NAME["edges"]
    return by_suffix or _by_content(path)


def _by_suffix(path: str, table: bool) -> Format | None:
    unpacked = path.lower().removesuffix(".gz")
    if unpacked.endswith((".xls", ".xlsx", ".ods")):
        raise ValueError(f"cannot read the workbook {path!r}; save the sheet as CSV")
    matches = {
        len(suffix): format
        for format in FORMATS
        for suffix in format.suffixes + (format.table_suffixes if table else ())
        if unpacked.endswith(suffix)
    }
    return matches[max(matches)] if matches else None


def _by_content(path: str) -> Format:
    with open(path, "rb") as file:
        start = file.read(max(len(format.signature) for format in FORMATS))
    for format in FORMATS:
        if format.has_content is None:
            if format.signature and start.startswith(format.signature):
                return format
        elif start.startswith(format.signature) and format.has_content(path):
            return format
    return _UNKNOWN_TEXT


def _check_key(key: object, format: Format) -> None:
    if key is not None and not isinstance(key, str):
        raise TypeError(f"key must be a string, got {type(key).__name__}")
    if key is not None and not format.takes_key:
        raise ValueError(
            f"key is {key!r}, but {format.name} files hold one matrix; leave the key out"
        )
