"""Headers and indices that are numbers never pass for data in silence."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import opamp

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.poisson(20, (30, 20)), columns=RNG.choice(99_999, 20, replace=False))


def test_numbered_genes_beside_pandas_index_are_the_header(tmp_path):
    FRAME.to_csv(tmp_path / "t.csv")
    with pytest.warns(UserWarning, match="took line 1 as the header"):
        assert_array_equal(opamp.load_table(tmp_path / "t.csv").table, FRAME)


@pytest.mark.parametrize(
    "frame", [FRAME, pd.DataFrame(RNG.random((9, 3)), columns=[400.5, 401, 402])]
)
def test_a_first_row_far_from_the_rest_is_doubted(tmp_path, frame):
    frame.to_csv(tmp_path / "t.csv", index=False)
    with pytest.warns(UserWarning, match="line 1 as data, though it is far from the rows below"):
        opamp.load_table(tmp_path / "t.csv")


def test_maturities_beside_date_are_the_header(tmp_path):
    (tmp_path / "t.csv").write_text("Date,0.25,1,5\n2020-01-01,1.5,1.6,1.7\n2020-01-02,1.4,1.6,2\n")
    assert opamp.load_table(tmp_path / "t.csv").column_labels == ("0.25", "1", "5")


def test_an_index_that_was_saved_twice_is_left_out(tmp_path):
    FRAME.add_prefix("g").to_csv(tmp_path / "t.csv")
    pd.read_csv(tmp_path / "t.csv").to_csv(tmp_path / "t.csv")
    with pytest.warns(UserWarning, match="Unnamed: 0"):
        assert_array_equal(opamp.load_table(tmp_path / "t.csv").table, FRAME)
