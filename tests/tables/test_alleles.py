"""New genotypes must count the same allele as those that were fitted."""

import pickle

import pytest

import opamp
from mpi_jobs import write_bed


def loaded(folder, alleles):
    write_bed(folder / alleles.replace(" ", ""), alleles)
    return opamp.load_table(folder / f"{alleles.replace(' ', '')}.bed")


@pytest.mark.parametrize(
    "job", [lambda table: opamp.pca(table, 2, missing="mean"), opamp.bayes_pca]
)
def test_swapped_alleles_are_refused(job, tmp_path):
    fit = pickle.loads(pickle.dumps(job(loaded(tmp_path, "A G"))))
    # The other strand, and a site at which the counted allele was never seen.
    for same in ("T C", "0 G"):
        assert fit.transform(loaded(tmp_path, same)).shape == fit.scores.shape
    for swapped in ("G A", "0 A"):
        with pytest.raises(ValueError, match="'rs0' counts allele A in the first table and"):
            fit.transform(loaded(tmp_path, swapped))
