"""Λ and the infected level along one parameter."""

import math
from collections.abc import Sequence

import numpy as np

from epi_dash.analysis.exploring import survey
from epi_dash.analysis.model_system import indices_of
from epi_dash.analysis.outcome.rules import OUTCOMES
from epi_dash.analysis.verdict.invasion import INTERVAL
from epi_dash.analysis.wording import number
from epi_dash.language import Scenario
from epi_dash.web.figures.outcomes import outcome_colour
from epi_dash.web.figures.style import Figure, Style, faded, infected_name, parameter_axis
from epi_dash.web.figures.traces import band, curve, level, packed, points

_NEXT_TO_NONE = 1e-4  # of those infected at the start


def _beyond_the_rate(x: Figure, rows: np.ndarray, style: Style) -> list[Figure]:
    wave, stays = (outcome_colour(outcome, style) for outcome in ("outbreak", "depends on start"))
    curves = [
        (survey.STARTING_RATE, style.line(wave, 2, "dot"), "growth at the start, without noise", "y"),
        (survey.PEAK, style.line(wave, 2.2), "peak of the median path", "y2"),
        (survey.LEVEL, style.line(stays, 3), "stable endemic state", "y2"),
        (survey.THRESHOLD, style.line(stays, 2, "dash"), "unstable state", "y2"),
    ]
    return [
        curve(x, rows[k], line, name, yaxis=axis)
        for k, line, name, axis in curves
        if np.isfinite(rows[k]).any()
    ]


def _outcome_strips(ranges: Sequence[Sequence[float]] | np.ndarray, style: Style) -> list[Figure]:
    strip = {
        "type": "rect",
        "xref": "x",
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "line": {"width": 0},
        "layer": "below",
    }
    named = ((low, high, OUTCOMES[int(kind)]) for low, high, kind in ranges)
    return [
        {
            **strip,
            "x0": low,
            "x1": high,
            "fillcolor": faded(outcome_colour(outcome, style), 0.13),
            "label": {"text": outcome, "textposition": "top center"},
        }
        for low, high, outcome in named
    ]


def _level_axis(scenario: Scenario, levels: np.ndarray, style: Style) -> Figure:
    """Scaled to fit, the last traces of a disease that dies out would look like a hump."""
    model, name = scenario.model, infected_name(scenario.model)
    start = sum(scenario.initial[i] for i in indices_of(model, model.infected))
    gone = np.max(levels, where=np.isfinite(levels), initial=0) < _NEXT_TO_NONE * start
    extent: Figure = {"range": [0, start]} if gone else {"rangemode": "tozero"}
    return style.axis(f"infected, {name}" if len(name) == 1 else name, domain=[0, 0.4], **extent)


def tipping_figure(
    scenario: Scenario,
    name: str,
    values: np.ndarray,
    rates: np.ndarray,
    zeros: np.ndarray,
    levels: np.ndarray,
    style: Style,
    ranges: Sequence[Sequence[float]] | np.ndarray = (),
) -> Figure:
    """`rates` are the rows of a survey, and `ranges` those of `tipping.outcome_ranges`."""
    x, (rate, error, noise_free), quantity = (
        {"x": packed(values, exact=True)},
        rates[:3],
        scenario.model.quantities[name],
    )
    marker = {"symbol": "diamond", "size": 12 * style.scale, "color": style.ink}
    labels = {
        "mode": "markers+text",
        "text": [f" {number(zero)}" for zero in zeros],
        "textposition": "top right",
        "cliponaxis": False,
    }
    data = [
        *band(
            x,
            rate - INTERVAL * error,
            rate + INTERVAL * error,
            faded(style.ink, 0.2),
            "± 3 standard errors",
            showlegend=bool(np.nansum(error)),
        ),
        curve(x, noise_free, style.line(style.muted, 1.4, "dash"), "without noise"),
        curve(x, rate, style.line(style.ink, 2.2), "Λ"),
        points(zeros, np.zeros(len(zeros)), marker, "tipping point", **labels),
        *band(
            x, levels[0], levels[2], faded(style.persistence, 0.18), "95 % of the infected level", yaxis="y2"
        ),
        curve(x, levels[1], style.line(style.persistence, 2.2), "median after burn-in", yaxis="y2"),
    ]
    data += _beyond_the_rate(x, rates, style)
    drawn = np.r_[rate, rates[survey.STARTING_RATE]]
    finite = drawn[np.isfinite(drawn)]
    # Λ may dive towards −∞; the part near zero is what matters.
    high = max(
        finite.max(initial=0), np.nan_to_num(noise_free, posinf=0).max(), 0.15 * -finite.min(initial=0), 1e-9
    )
    low = max(
        min(finite.min(initial=0), -0.15 * high),
        -4 * max(high, np.median(np.abs(finite)) if finite.size else 0),
    )
    tint = {
        "type": "rect",
        "xref": "x domain",
        "x0": 0,
        "x1": 1,
        "yref": "y",
        "y0": 0,
        "line": {"width": 0},
        "layer": "below",
    }
    by_sign = [
        {
            **tint,
            "y1": 1.15 * high,
            "fillcolor": faded(style.persistence, 0.08),
            "label": {"text": "persists", "textposition": "bottom right"},
        },
        {
            **tint,
            "y1": 1.15 * low,
            "fillcolor": faded(style.extinction, 0.08),
            "label": {"text": "dies out", "textposition": "top left"},
        },
    ]
    now = scenario.values[name]
    shapes = [
        *(_outcome_strips(ranges, style) if survey.beyond_the_sign(rates).any() else by_sign),
        level(0, style.line(style.muted, 1)),
        {**level(now, style.line(style.muted, 1.5, "dot"), vertical=True), "yref": "paper"},
    ]
    corner = {"yref": "paper", "y": 0, "xanchor": "left", "yanchor": "bottom", "showarrow": False}
    # On a log axis an annotation is placed in powers of ten.
    place = math.log10(max(now, 1e-300)) if quantity.log else now
    layout = style.with_legend(
        left=64,
        xaxis=parameter_axis(quantity, values, style, anchor="y2"),
        yaxis=style.axis(
            "invasion rate Λ" if np.isnan(rates[survey.STARTING_RATE]).all() else "growth rate",
            domain=[0.46, 1],
            range=[1.15 * low, 1.15 * high],
        ),
        yaxis2=_level_axis(
            scenario, np.r_[levels.ravel(), rates[[survey.PEAK, survey.LEVEL]].ravel()], style
        ),
        shapes=shapes,
        annotations=[{**corner, "x": place, "text": " now"}],
        hovermode="x",
    )
    return {"data": data, "layout": layout}
