"""PLINK's `.bed` genotypes, with the sites in a `.bim` and the samples in a `.fam` beside them."""

import os

import numpy as np
from numpy.typing import NDArray

from opamp._files.notices import TableReading
from opamp._files.request import Request
from opamp._files.text.companions import first_present, records
from opamp._matrices.genotypes import SAMPLES_PER_BYTE, Genotypes, bytes_per_site
from opamp._matrices.labels import SiteLabels
from opamp._matrices.loaded import LoadedTable

_MAGIC = b"\x6c\x1b"
SITE_MAJOR = _MAGIC + b"\x01"
_SAMPLE_MAJOR = _MAGIC + b"\x00"
# Both files have six fields, but PLINK lets a .bim omit the centimorgans and a .fam the phenotype.
_FEWEST_FIELDS = 5
# A real sample's genotypes vary among this many sites.
_SITES_CHECKED_FOR_PADDING = 1000


def read_table(request: Request) -> TableReading:
    """Map the genotypes, which count the first allele of the `.bim`, and read their labels."""
    path, report = request.path, request.report
    with open(path, "rb") as file:
        _check_header(file.read(len(SITE_MAJOR)))
        fam, bim = _companion(path, ".fam"), _companion(path, ".bim")
        report(0.0, "samples")
        samples, notices = sample_labels(
            [f[:2] for f in records(fam, _fields, _FEWEST_FIELDS)], 1, ".fam"
        )
        report(0.1, "sites")
        sites = _read_sites(bim)
        _check_size(os.fstat(file.fileno()).st_size - len(SITE_MAJOR), len(samples), len(sites))
        shape = (len(sites), bytes_per_site(len(samples)))
        packed = np.memmap(file, np.uint8, "r", len(SITE_MAJOR), shape)
    _check_padding(packed, len(samples))
    return LoadedTable(Genotypes(packed, len(samples)), samples, sites), notices


def _check_header(header: bytes) -> None:
    if header == SITE_MAJOR:
        return
    if header == _SAMPLE_MAJOR:
        raise ValueError(
            "it is in PLINK's old sample-major order; rewrite it with "
            "plink2 --bfile NAME --make-bed --out NEW"
        )
    if _MAGIC.startswith(header):
        raise ValueError("it is truncated within its 3-byte header; copy it again")
    if header.startswith(b"\x1f\x8b"):
        raise ValueError("it is gzipped, and genotypes are read in place; unpack it")
    raise ValueError(
        "it does not begin as PLINK's .bed does, with the bytes 6c 1b 01; a BED file of genomic "
        "intervals is another format, and holds no genotypes"
    )


def _companion(path: str, suffix: str) -> str:
    stem = os.path.splitext(path)[0]
    found = first_present(stem + suffix, stem + suffix.upper())
    if found is None:
        raise ValueError(
            f"{os.path.basename(stem) + suffix!r} is not beside it; "
            "a .bed needs the .bim and the .fam of the same name"
        )
    return found


def _fields(line: str) -> list[str]:
    # Between tabs, a name may hold spaces.
    return line.strip().split("\t" if line.count("\t") >= _FEWEST_FIELDS else None)


def sample_labels(
    people: list[list[str]], column: int, suffix: str
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the samples' own ids, in `column`, or all their ids joined, with a notice."""
    names = tuple(ids[column] for ids in people)
    if len(set(names)) == len(names):
        return names, ()
    notice = f"the {suffix} repeats sample ids, so each label has all the ids, as in family_sample"
    return tuple(map("_".join, people)), (notice,)


def _read_sites(bim: str) -> SiteLabels:
    names, counted, other = [], [], []
    for fields in records(bim, _fields, _FEWEST_FIELDS):
        names.append(_site_label(fields))
        counted.append(fields[-2])
        other.append(fields[-1])
    sites = SiteLabels(names)
    sites.counted, sites.other = counted, other
    return sites


def _site_label(fields: list[str]) -> str:
    chromosome, name, position = fields[0], fields[1], fields[-3]
    return f"{chromosome}:{position}" if name == "." else name


def _check_size(present: int, samples: int, sites: int) -> None:
    needed = sites * bytes_per_site(samples)
    if present != needed:
        cause = "it is truncated, or" if present < needed else "one of those is truncated, or"
        raise ValueError(
            f"it has {present} bytes of genotypes, but the .fam's {samples} samples at the .bim's "
            f"{sites} sites take {needed}; {cause} the three files do not belong together"
        )


def _check_padding(packed: NDArray[np.uint8], samples: int) -> None:
    """Catch a `.fam` that has lost up to three lines, which the size cannot show."""
    if used := samples % SAMPLES_PER_BYTE:
        spare = packed[:_SITES_CHECKED_FOR_PADDING, -1] >> 2 * used
        if spare.min() != spare.max():
            raise ValueError(
                f"it holds genotypes for more than the .fam's {samples} samples; "
                "the .fam is truncated, or the three files do not belong together"
            )
