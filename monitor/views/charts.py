"""Plotly figures as plain data. Building them with Plotly's classes would take most of a page."""

import html
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Times
from ...core.time.moments import DAY, wall_clock

Figure = dict[str, Any]
INK, OURS, COMPARED, GREY, LIMIT = "#1c2430", "#0b62a4", "#c2570c", "#8a94a3", "#b42318"
BID, ADJUSTED = "#17703f", "#6b5b95"
# Okabe and Ito's colours, which stay apart for the colour-blind.
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#b8a900", "#6b5b95"]
DASHES = ["solid", "dash", "dot"] * 2
_BLUES = [[0, "#f3f6fa"], [0.35, "#8fbbe0"], [1, "#083d6b"]]


def figure(traces: list[Figure], x: Figure, y: Figure, height: int = 280, **layout: Any) -> Figure:
    """A chart of some traces on the axes `x` and `y`, with the entries of its legend."""
    layout = {
        "height": height,
        "margin": {"l": 8, "r": 8, "t": 8, "b": 8},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#4a5565"},
        "xaxis": x | {"showgrid": False},
        "yaxis": y,
        "showlegend": False,
        "hovermode": "x unified",
        "dragmode": False,
    } | layout
    # Plotly's own legend would take half of a phone's chart, so the page draws one.
    keys = [
        {"name": t["name"]} | t["meta"] for t in traces if "meta" in t and t.get("showlegend", True)
    ]
    return {"data": traces, "layout": layout, "legend": keys}


def axis(title: str = "", **more: Any) -> Figure:
    """An axis with a title. `more` are further attributes of Plotly's."""
    # Plotly reads some tags in text, and a unit is the user's.
    label = {"text": html.escape(title, quote=False), "standoff": 8, "font": {"size": 12}}
    plain = {
        "automargin": True,
        "ticklabelstandoff": 4,
        "tickangle": 0,
        "gridcolor": "#e8ecf1",
        "zeroline": False,
        "exponentformat": "none",
    }
    return {"title": label} | plain | more


def day_axis(days: list[str], **more: Any) -> Figure:
    """An axis of dates. Over a few days, Plotly would put its ticks at hours."""
    daily = {"dtick": 1000 * DAY * (1 + len(days) // 5), "tickformat": "%-d %b"}
    is_short = np.ptp(np.array(days, "datetime64[D]")).astype(int) < 10
    monthly = {"tickformatstops": [{"dtickrange": ["M1", None], "value": "%b\n%Y"}]}
    return axis(type="date", **(daily if is_short else monthly), **more)


def time_axis(moments: Times, zone: str, pattern: str) -> tuple[Times, Figure]:
    """Where increasing moments stand on an axis of local time, in seconds, and that axis.

    If the clocks go back, the first offset is kept, or one hour would be drawn over another.
    """
    readings = wall_clock(moments, zone)
    if (np.diff(readings) > 0).all():
        return readings, axis(type="date", hoverformat=pattern)
    name = datetime.fromtimestamp(int(moments[0]), ZoneInfo(zone)).strftime("%Z")
    title = f"The clocks go back. All times here are {name}"
    return moments + (readings - moments)[0], axis(
        title, type="date", hoverformat=f"{pattern} {name}"
    )


def bars(name: str, x: list[Any], y: ArrayLike, colour: str, **more: Any) -> Figure:
    """A trace of bars."""
    look = {"marker": {"color": colour}, "meta": {"shape": "area", "colour": colour}}
    return {"type": "bar", "name": name, "x": x, "y": rounded(y)} | look | more


def line(
    name: str, x: list[Any], y: ArrayLike, colour: str, dash: str = "solid", **more: Any
) -> Figure:
    """A trace that joins its points. A single point is drawn as a marker."""
    look = {"color": colour, "width": more.pop("width", 2), "dash": dash}
    key = {
        "shape": "area" if "fillcolor" in more else dash,
        "colour": more.get("fillcolor", colour),
    }
    mode = "lines" if len(x) > 1 else "markers"
    return {"name": name, "x": x, "y": rounded(y), "mode": mode, "line": look, "meta": key} | more


def dots(name: str, x: list[Any], y: ArrayLike, colour: str, symbol: str, size: int = 7) -> Figure:
    """A trace of markers that are not joined."""
    look = {"color": colour, "symbol": symbol, "size": size}
    key = {"shape": symbol, "colour": colour}
    return {"name": name, "x": x, "y": rounded(y), "mode": "markers", "marker": look, "meta": key}


def band(
    name: str, x: list[Any], low: ArrayLike, high: ArrayLike, colour: str, step: int
) -> Figure:
    """The area from `low` to `high`. Under three points it is drawn as bars, `step` s apart."""
    low, high = np.asarray(low), np.asarray(high)
    shared = {"name": name, "hoverinfo": "skip", "meta": {"shape": "area", "colour": colour}}
    if len(x) < 3:
        bars = {"x": x, "base": rounded(low), "y": rounded(high - low), "marker": {"color": colour}}
        return shared | bars | {"type": "bar", "width": 700 * step}  # in milliseconds
    outline = {"x": x + x[::-1], "y": rounded(np.append(low, high[::-1])), "mode": "none"}
    return shared | outline | {"fill": "toself", "fillcolor": colour}


def heatmap(x: list[Any], names: list[str], shares: ArrayLike, across: Figure) -> Figure:
    """A heat map of `shares`, (name, x), which stays readable however many names there are."""
    shares = np.asarray(shares, float)
    scale = {
        "tickformat": ".0%",
        "thickness": 8,
        "outlinewidth": 0,
        "lenmode": "pixels",
        "len": 140,
    }
    trace = {
        "type": "heatmap",
        "x": x,
        "y": names,
        "z": [rounded(row) for row in shares.round(3)],
        "zmin": 0,
        "zmax": min(round(float(np.nanmax(shares, initial=0)) + 0.05, 1), 1),
        "ygap": 2,
        "colorscale": _BLUES,
        "colorbar": scale
        | {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "ypad": 4, "nticks": 3},
        "hovertemplate": "%{y}<br>%{x}: %{z:.1%}<extra></extra>",
    }
    rows = axis(
        type="category", autorange="reversed", showgrid=False, dtick=1, ticks="", ticksuffix=" "
    )
    return figure([trace], across, rows, 110 + 20 * len(names), hovermode="closest")


def reference_line(across: str, at: Any) -> Figure:
    """A dashed line at x or y."""
    other = "y" if across == "x" else "x"
    ends = {f"{across}0": at, f"{across}1": at, f"{other}0": 0, f"{other}1": 1}
    look = {"color": INK, "width": 1, "dash": "4px,4px"}
    return {"type": "line", f"{other}ref": "paper", "line": look} | ends


def local_times(moments: Times, zone: str, unit: Any = "m") -> list[str]:
    """Moments as the local clock shows them, since Plotly knows no time zones."""
    return np.datetime_as_string(wall_clock(moments, zone).astype("datetime64[s]"), unit).tolist()


def rounded(values: ArrayLike) -> list[float | None]:
    """Values to six digits, with None for NaN, which JSON lacks."""
    return [
        float(f"{v:.6g}") if np.isfinite(v) else None for v in np.asarray(values, float).tolist()
    ]
