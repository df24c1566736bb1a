"""Draw PCA's scores beside `bayes_pca`'s for the 1000 Genomes data in OPAMP_TEST_DATA."""

import csv
import os
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import opamp

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "tests" / "support"))

import real_cases  # noqa: E402
from misfits import unexplained  # noqa: E402

PICTURE = ROOT / "docs" / "images" / "genomes.png"
REGIONS = {"AFR": "Africa", "AMR": "Americas", "EAS": "East Asia", "EUR": "Europe"}


def regions_of(folder: Path) -> np.ndarray:
    with (folder / "populations.csv").open(encoding="utf-8") as file:
        known = {row["sample"]: row["region"] for row in csv.DictReader(file)}
    return np.array(
        [known.get(name) for name in opamp.load_table(folder / "thinned.bed").row_labels]
    )


def main() -> None:
    if not os.environ.get("OPAMP_TEST_DATA"):
        raise SystemExit("set OPAMP_TEST_DATA to the folder of real data")
    folder = Path(os.environ["OPAMP_TEST_DATA"])
    load, k, _ = real_cases.CASES["1000 Genomes"]
    (table, truth), regions = load(folder), regions_of(folder / "1000-genomes")
    found = {"PCA": real_cases.plain(table, k), "bayes_pca": real_cases.estimate(table, k)[0]}
    figure = Figure(figsize=(5.8, 3.8), layout="constrained")
    for axes, (name, scores) in zip(figure.subplots(1, 2), found.items(), strict=True):
        # A component's sign is arbitrary.
        shown = scores[:, :2] * np.sign((scores[:, :2] * truth[:, :2]).sum(axis=0))
        for code, region in REGIONS.items():
            axes.scatter(*shown[regions == code].T, s=7, alpha=0.7, linewidths=0, label=region)
        title = f"{name}: {unexplained(truth, scores):.0%} unexplained"
        axes.set(title=title, xlabel="PC1", ylabel="PC2", xticks=[], yticks=[])
    figure.suptitle(f"1000 Genomes Project: {table.shape[0]:,} people at {table.shape[1]:,} sites")
    handles = axes.get_legend_handles_labels()
    figure.legend(
        *handles,
        loc="outside lower center",
        ncols=4,
        frameon=False,
        markerscale=2.5,
        columnspacing=0.8,
    )
    figure.savefig(PICTURE, dpi=140)


if __name__ == "__main__":
    main()
