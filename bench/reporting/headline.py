"""The README's figures: the middle and the worst of each suite's cases."""

from collections.abc import Iterable
from statistics import median

from reporting.markdown import table
from reporting.pca_tables import against_svds
from reporting.spreads import fastest_peer, ratios, suite
from store import Record, Results


def _against(records: list[Record], peer: str) -> list[list[float]]:
    """scikit-learn counts even where its approximation falls short of our residual."""
    return [ratios(record, peer, "opamp") for record in records if peer in record["draws"][0]]


def _row(job: str, baseline: str, cases: Iterable[list[float] | None]) -> dict[str, str]:
    speeds = [median(case) for case in cases if case]
    return {
        "Job": job,
        "Baseline": baseline,
        "Typical speed": f"{median(speeds):.1f}×",
        "Worst case": f"{min(speeds):.1f}×",
        "Cases": str(len(speeds)),
    }


def headline(results: Results) -> str:
    tables, dense, cases = suite(results, "pca"), suite(results, "eigenpairs"), results["cases"]
    fastest = (ratios(record, fastest_peer(record), "opamp") for record in dense)
    default = "scikit-learn's default `PCA`"
    rows = [
        _row("`pca`", default, _against(tables, "scikit-learn")),
        _row("`pca`", "SciPy's `svds`", map(against_svds, tables)),
        _row("`bayes_pca`", default, _against(suite(results, "bayes"), "scikit-learn")),
        _row("Eigenvectors, dense", "SciPy's `eigsh`", _against(dense, "eigsh")),
        _row("Eigenvectors, dense", "The fastest tuned solver", fastest),
        _row(
            "Eigenvectors, sparse", "SciPy's `eigsh`", _against(suite(results, "sparse"), "eigsh")
        ),
    ]
    slow, even = (
        median(ratios(cases[name], "Lanczos", "opamp")) for name in ("stragglers", "no-stragglers")
    )
    return (
        f"{table(rows)}\n\nOn {cases['stragglers']['workers']} MPI workers with simulated delays, "
        f"it runs at {slow:.1f}× the speed of a Lanczos solver that waits for the slow\nones, and "
        f"at {even:.1f}× when none is slow."
    )
