"""Time against accuracy. The PNG carries its numbers, since pixels vary with matplotlib."""

import hashlib
import json
from pathlib import Path
from statistics import median
from typing import Any

from PIL import Image, PngImagePlugin

from reporting.spreads import correct_entrants, suite
from store import Results

METADATA_KEY = "opamp-bench"


def plotted(results: Results) -> dict[str, Any]:
    """Return the title and each solver's [residual, seconds], on the first base matrix."""
    base = results["cases"]["base"]
    records = [base, results["cases"]["base-1e-3"], *suite(results, "curve")]
    curves: dict[str, list[list[float]]] = {}
    # A case that was run again at another size is not a point of the same curve.
    for record in sorted((r for r in records if r["n"] == base["n"]), key=lambda r: -r["tol"]):
        for name in correct_entrants(record):
            if "without a copy" not in name:
                entry = record["draws"][0][name]
                point = [entry["residual"], median(entry["seconds"])]
                curves.setdefault(name, []).append(point)
    title = f"Top eigenvector of a spiked matrix, n = {base['n']:,}, λ = √2"
    return {"title": title, "curves": curves}


def stored(path: Path) -> Any:
    """Return what a picture was drawn from."""
    if not path.exists():
        return None
    with Image.open(path) as image:
        return json.loads(image.text.get(METADATA_KEY, "null"))


def draw(numbers: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.4, 3.8), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="Error reached (the residual)", ylabel="Seconds")
    for name, points in numbers["curves"].items():
        width = 3 if name.startswith("opamp") else 1.2
        axes.plot(*zip(*points, strict=True), marker="o", linewidth=width, label=name)
    axes.invert_xaxis()
    axes.set_ylim(bottom=0)
    figure.suptitle(numbers["title"])
    axes.grid(alpha=0.3)
    figure.legend(frameon=False, loc="outside lower center", ncols=2, fontsize="small")
    figure.savefig(path, dpi=140, metadata={METADATA_KEY: json.dumps(numbers)})


def fingerprint(parts: list[Path]) -> list[str]:
    """Return what identifies some pictures' files."""
    return [hashlib.sha256(part.read_bytes()).hexdigest() for part in parts]


def join(parts: list[Path], path: Path) -> None:
    """Put pictures side by side."""
    images = [Image.open(part) for part in parts]
    size = (sum(image.width for image in images), max(image.height for image in images))
    whole, left = Image.new("RGB", size, "white"), 0
    for image in images:
        whole.paste(image, (left, 0))
        left += image.width
        image.close()
    notes = PngImagePlugin.PngInfo()
    notes.add_text(METADATA_KEY, json.dumps(fingerprint(parts)))
    whole.save(path, pnginfo=notes, optimize=True)
