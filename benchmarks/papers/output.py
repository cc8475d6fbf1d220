"""Tables for the terminal, and plots for docs/papers.md."""

import sys
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import ROOT, SHARED, markdown

__all__ = ["SHARED", "panels", "save", "standard_error", "table"]


def table(title, headings, rows):
    print(f"\n{title}\n\n{markdown(headings, rows)}", flush=True)


def standard_error(runs):
    return np.std(runs, axis=0, ddof=1) / np.sqrt(len(runs))


def panels(rows, columns, **shared):
    figure = Figure(figsize=(11, 1 + 2.2 * rows), dpi=80, layout="constrained")
    return figure, figure.subplots(rows, columns, **shared)


def save(figure, name):
    """With a palette, which makes the file a third of the size."""
    figure.savefig(drawn := BytesIO(), format="png")
    image = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    image.save(ROOT / "docs" / "plots" / f"{name}.png", optimize=True)
