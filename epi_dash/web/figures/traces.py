"""Traces with their numbers in plotly's binary form."""

import base64
from typing import Any

import numpy as np

from epi_dash.web.figures.style import Figure


@np.errstate(all="ignore")
def packed(values: Any, exact: bool = False) -> Figure:
    """float32 unless `exact`. Whatever is not finite becomes a gap."""
    array = np.asarray(values).astype("<f8" if exact else "<f4")
    array[np.isinf(array)] = np.nan
    shape = {"shape": ",".join(map(str, array.shape))} if array.ndim > 1 else {}
    return {"dtype": "f8" if exact else "f4", "bdata": base64.b64encode(array.tobytes()).decode(), **shape}


def across(x: Any) -> Figure:
    """Evenly spaced values need only a start and a step."""
    x = np.asarray(x, dtype=float)
    if len(x) > 2 and np.abs(x[2:] - 2 * x[1:-1] + x[:-2]).max() <= 1e-6 * abs(x[1] - x[0]):
        return {"x0": float(x[0]), "dx": float(x[-1] - x[0]) / (len(x) - 1)}
    return {"x": packed(x, exact=len(x) < 100)}


def curve(x: Figure, y: Any, line: Figure, name: str = "", **more: Any) -> Figure:
    """A curve without a name stays out of the legend and the hover labels."""
    label = {"name": name, "hovertemplate": f"{name}<br>%{{x:.4~g}}, %{{y:.4~g}}<extra></extra>"}
    quiet = {"showlegend": False, "hoverinfo": "skip"}
    return {
        "type": "scatter",
        "mode": "lines",
        **x,
        "y": packed(y),
        "line": line,
        **(label if name else quiet),
        **more,
    }


def band(x: Figure, low: Any, high: Any, fill: str, name: str, **more: Any) -> list[Figure]:
    edge = {"width": 0}
    upper = curve(x, high, edge, name, fill="tonexty", fillcolor=fill, **more)
    return [curve(x, low, edge, **{**more, "showlegend": False}), upper]


def strands(x: np.ndarray, ys: np.ndarray, line: Figure, name: str, **more: Any) -> Figure:
    """Several curves as one trace, because painting costs by the trace."""
    joined = np.full((2, len(ys), len(x) + 1), np.nan)
    joined[0, :, :-1], joined[1, :, :-1] = x, ys
    return curve({"x": packed(joined[0].ravel())}, joined[1].ravel(), line, name, **more)


def points(x: Any, y: Any, marker: Figure, name: str, **more: Any) -> Figure:
    return curve({"x": packed(x, exact=True)}, y, {}, name, **{"mode": "markers", "marker": marker, **more})


def level(value: float, line: Figure, vertical: bool = False, row: str = "") -> Figure:
    """A shape: a line right across one subplot."""
    along, other = ("x", "y") if vertical else ("y", "x")
    ends = {f"{along}0": value, f"{along}1": value, f"{other}0": 0, f"{other}1": 1}
    return {
        "type": "line",
        f"{along}ref": along + row,
        f"{other}ref": f"{other}{row} domain",
        **ends,
        "line": line,
    }
