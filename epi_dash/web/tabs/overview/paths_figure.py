"""Sample paths, one row for each compartment."""

import math
from collections.abc import Sequence

import numpy as np

from epi_dash.analysis.ensembles.overview import HIGH, LOW, LOWER, MEDIAN, UPPER
from epi_dash.analysis.ensembles.summary import EnsembleSummary
from epi_dash.language import Model
from epi_dash.web.figures.style import Figure, Style, faded, round_up, ticks_at, time_title
from epi_dash.web.figures.traces import across, band, curve, level, points, strands
from epi_dash.web.tabs.overview.regime_shading import is_shaded, regime_legend, regime_shapes
from epi_dash.web.tabs.overview.rows import axis_suffixes, environment_heading, row_domains

Pinned = dict[
    str, tuple[EnsembleSummary, int]
]  # by compartment name: the baseline's summary, and its row there

_DECADES = 12
_MARGIN = 60


def _finite_max(values: np.ndarray) -> float:
    return float(np.max(values, where=np.isfinite(values), initial=0.0))


def _log_range(low: np.ndarray, top: float) -> list[float]:
    high = math.ceil(math.log10(top))
    smallest = float(np.min(low, where=low > 0, initial=top))
    return [max(min(math.floor(math.log10(smallest)), high - 1), high - _DECADES, -36), high]


def _decades(low: float, high: float) -> Figure:
    every = math.ceil((high - low) / 3)
    return ticks_at([10.0**power for power in range(int(low), int(high) + 1) if power % every == 0])


def paths_figure(
    model: Model,
    summary: EnsembleSummary,
    pinned: Pinned,
    log: bool,
    style: Style,
    shown: Sequence[int] | None = None,
) -> Figure:
    t, domains = summary["t"], row_domains(model, shown)
    axes, colours = axis_suffixes(domains), style.colours(model)
    x, data = across(t), []
    layout = style.layout(
        left=_MARGIN,
        annotations=environment_heading(model, domains, style),
        xaxis=style.axis(
            time_title(model),
            range=[0, t[-1]],
            anchor=f"y{axes[[*domains][-1]]}",
            nticks=8,
            showgrid=False,
            showline=True,
        ),
    )
    layout["shapes"] = [
        {**level(float(summary["burn_in"]), style.line(style.muted, 1), vertical=True), "yref": "paper"}
    ]
    if shaded := is_shaded(summary):
        layout["shapes"] += regime_shapes(model, summary, style)
    for i, axis in axes.items():
        compartment, colour = model.compartments[i], colours[i]
        q, noise_free = summary["quantiles"][:, i], summary["noise_free"][i]
        before = (
            pinned[compartment.name][0]["quantiles"][:, pinned[compartment.name][1]]
            if compartment.name in pinned
            else None
        )
        top = round_up(
            1.03
            * max(
                _finite_max(q[HIGH]),
                _finite_max(noise_free),
                _finite_max(summary["followed"][i]) if shaded else 0,
                0 if before is None else _finite_max(before[HIGH]),
            )
        )
        below = _finite_max(-q[LOW] if before is None else -np.r_[q[LOW], before[LOW]])
        logarithmic = log and not below
        span = _log_range(q[LOW], top) if logarithmic else [-round_up(1.03 * below) if below else 0, top]
        if below and _finite_max(q[HIGH]) == 0:
            span[1] = 0
        # A log axis has no zero: whatever lies below it runs along its lower edge.
        floor = 10.0 ** span[0] if logarithmic else -np.inf
        q, on = np.maximum(q, floor), {"yaxis": f"y{axis}", "showlegend": not axis}
        if before is not None:
            before, earlier = np.maximum(before, floor), across(pinned[compartment.name][0]["t"])
            data += band(earlier, before[LOW], before[HIGH], faded(style.muted, 0.2), "baseline 95 %", **on)
            data.append(curve(earlier, before[MEDIAN], style.line(style.muted, 2), "baseline median", **on))
        data += band(x, q[LOW], q[HIGH], faded(colour, 0.15), "95 %", **on)
        data += band(x, q[LOWER], q[UPPER], faded(colour, 0.26), "50 %", **on)
        if shaded:
            followed, pen = np.maximum(summary["followed"][i], floor), style.line(faded(style.ink, 0.85), 1)
            data.append(curve(across(summary["followed_t"]), followed, pen, "one path", **on))
        else:
            examples, pen = np.maximum(summary["examples"][i], floor), style.line(faded(colour, 0.6), 0.8)
            data.append(strands(t, examples, pen, "single paths", **on))
        data += [
            curve(x, q[MEDIAN], style.line(colour, 2.2), "median", **on),
            curve(x, np.maximum(summary["mean"][i], floor), style.line(style.ink, 1.2, "dot"), "mean", **on),
            curve(x, np.maximum(noise_free, floor), style.line(style.ink, 1.3, "dash"), "noise-free", **on),
        ]
        if len(lost := np.maximum(summary["failed_examples"][i], floor)):
            last = np.isfinite(lost).sum(axis=1) - 1
            heights = np.minimum(lost[np.arange(len(lost)), last], top)
            marker = {"symbol": "x", "size": 9 * style.scale, "color": style.alarm}
            data.append(strands(t, lost, style.line(style.alarm, 1), "failed paths", **on))
            data.append(points(t[last], heights, marker, "failure", cliponaxis=False, **on))
        ticks: Figure = _decades(*span) if logarithmic else {"nticks": 4}
        layout[f"yaxis{axis}"] = style.axis(
            domain=domains[i], range=span, type="log" if logarithmic else "linear", **ticks
        )
        layout["annotations"].append(style.row_label(compartment, colour, domains[i], _MARGIN))
    return {"data": data + (regime_legend(model, summary, style) if shaded else []), "layout": layout}
