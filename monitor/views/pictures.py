"""Charts as pictures, for a report that is opened where scripts do not run, as in a mail.

Matplotlib is imported at first use, since it is slow to load and needs a folder to write to.
"""

import base64
import html
import io
from typing import Any

import numpy as np

from .charts import INK, Figure

_DASHES = {"solid": "-", "dash": "--", "dot": ":"}
_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "triangle-up": "^"}


def picture(chart: Figure, is_wide: bool) -> str:
    """One of the monitor's charts as a PNG, in a `data:` address."""
    from matplotlib import dates
    from matplotlib.figure import Figure as Canvas

    layout = chart["layout"]
    canvas = Canvas(((11 if is_wide else 5.4), layout["height"] / 100), layout="constrained")
    shares = [3, 1] if "yaxis2" in layout else [1]
    plots = canvas.subplots(len(shares), sharex=True, squeeze=False, height_ratios=shares)[:, 0]
    is_time, stacks = layout["xaxis"].get("type") == "date", {}

    def across(values: Any) -> np.ndarray:
        return np.asarray(
            dates.date2num(np.array(values, "datetime64[m]")) if is_time else values, float
        )

    for trace in chart["data"]:
        _draw(plots[-1 if "yaxis" in trace else 0], trace, across(trace["x"]), stacks)
    for line in layout.get("shapes", ()):
        look = {"color": INK, "linewidth": 0.8, "linestyle": "--"}
        if "xref" in line:
            plots[0].axhline(line["y0"], **look)
        else:
            plots[0].axvline(across([line["x0"]])[0], **look)
    _label(plots[-1].xaxis, layout["xaxis"])
    for plot, name in zip(plots, ("yaxis", "yaxis2"), strict=False):
        _label(plot.yaxis, layout[name])
        plot.spines[["top", "right"]].set_visible(False)
    canvas.savefig(file := io.BytesIO(), format="png")
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


def _draw(plot: Any, trace: Figure, x: np.ndarray, stacks: dict[str, np.ndarray]) -> None:
    """`stacks` has the tops of the areas and bars so far, on which the next ones stand."""
    if trace.get("type") == "heatmap":
        shares, rows = np.array(trace["z"], float), np.arange(len(trace["y"]))
        mesh = plot.pcolormesh(
            x, rows, shares, cmap="Blues", vmin=0, vmax=trace["zmax"], shading="nearest"
        )
        plot.figure.colorbar(mesh, format="{x:.0%}", pad=0.01)
        plot.set_yticks(rows, trace["y"])
        plot.invert_yaxis()
        return
    y = np.array(trace["y"], float)
    if trace.get("type") == "bar":
        above, below = (stacks.setdefault(side, np.zeros(len(y))) for side in ("above", "below"))
        base = np.array(trace.get("base", np.where(y > 0, above, below)), float)
        width = 0.85 * (np.median(np.diff(x)) if len(x) > 1 else 1 / 24)
        plot.bar(x, y, width, base, color=_colour(trace["marker"]["color"]))
        above += np.nan_to_num(y).clip(min=0)
        below += np.nan_to_num(y).clip(max=0)
    elif "stackgroup" in trace:
        base = stacks.get("areas", np.zeros(len(y)))
        stacks["areas"] = base + y
        plot.fill_between(x, base, base + y, color=_colour(trace["fillcolor"]), linewidth=0)
    elif "fill" in trace:
        plot.fill(x, y, color=_colour(trace["fillcolor"]), linewidth=0)
    elif "marker" in trace:
        look = trace["marker"]
        plot.plot(
            x, y, _MARKERS[look["symbol"]], color=look["color"], markersize=0.7 * look["size"]
        )
    else:
        look, kept = trace["line"], np.isfinite(y) | (not trace.get("connectgaps"))
        style = _DASHES[look["dash"]] if len(x) > 1 else "o"
        plot.plot(x[kept], y[kept], style, color=look["color"], linewidth=0.75 * look["width"])


def _label(axis: Any, settings: Figure) -> None:
    from matplotlib import dates, ticker

    # A unit is the user's text, and dollar signs in it must not start a formula.
    axis.set_label_text(html.unescape(settings["title"]["text"]), parse_math=False, size=9)
    axis.set_tick_params(labelsize=9)
    if settings.get("type") == "date":
        axis.set_major_locator(locator := dates.AutoDateLocator(minticks=2, maxticks=9))
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif settings.get("tickformat", "").endswith("%"):
        axis.set_major_formatter(ticker.PercentFormatter(1))


def _colour(text: str) -> Any:
    if not text.startswith("rgba("):
        return text
    *channels, opacity = map(float, text[5:-1].split(","))
    return (*(channel / 255 for channel in channels), opacity)
