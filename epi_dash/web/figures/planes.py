"""Figures over a parameter or a plane: phase portrait, tipping points and regime map."""

from collections.abc import Sequence

import numpy as np

from epi_dash.analysis import regimes
from epi_dash.analysis.criteria import Criterion
from epi_dash.analysis.invasion import INTERVAL
from epi_dash.analysis.summaries import density
from epi_dash.analysis.summaries.digest import Digest
from epi_dash.analysis.summaries.phase import EQUILIBRIA
from epi_dash.analysis.wording import number
from epi_dash.language import Quantity, Scenario
from epi_dash.web.figures.evidence import infected_name
from epi_dash.web.figures.style import Figure, Style, faded, name_of, text
from epi_dash.web.figures.traces import band, curve, level, packed, points


def _parameter_axis(quantity: Quantity, values: np.ndarray, style: Style, **more: object) -> Figure:
    ends = np.log10(values[[0, -1]]) if quantity.log else values[[0, -1]]
    return style.axis(
        name_of(quantity, long=True), type="log" if quantity.log else "linear", range=ends.tolist(), **more
    )


def phase_figure(pair: Sequence[Quantity], digest: Digest, style: Style) -> Figure:
    x, y = (density.centres(low, high, density.BINS) for low, high in digest["range"])
    colour, (path_x, path_y) = style.extinction, digest["path"]
    shades = [[0, faded(colour, 0)], [0.1, faded(colour, 0.22)], [1, faded(colour, 1)]]
    joint: Figure = {
        "type": "heatmap",
        "x": packed(x, exact=True),
        "y": packed(y, exact=True),
        "z": packed(digest["density"]),
    }
    joint |= {
        "colorscale": shades,
        "zsmooth": "best",
        "hoverinfo": "skip",
        "colorbar": {"title": {"text": "density", "side": "right"}, "thickness": 12, "outlinewidth": 0},
    }
    size = 13 * style.scale
    data = [
        joint,
        curve({"x": packed(path_x)}, path_y, style.line(faded(style.persistence, 0.65), 0.9), "one path"),
        points(
            path_x[:1],
            path_y[:1],
            {"symbol": "circle", "size": 0.8 * size, "color": style.persistence},
            "start",
        ),
    ]
    for name, (at_x, at_y), symbol in zip(EQUILIBRIA, digest["equilibria"], ("square", "star"), strict=True):
        if np.isfinite(at_x):
            marker = {
                "symbol": symbol,
                "size": size,
                "color": style.ink,
                "line": {"color": style.paper, "width": 1},
            }
            data.append(points([at_x], [at_y], marker, f"{name} equilibrium (no noise)"))
    axes = {
        "xaxis": style.axis(name_of(pair[0], long=True)),
        "yaxis": style.axis(name_of(pair[1], long=True)),
    }
    return {"data": data, "layout": style.with_legend(left=64, **axes)}


def tipping_figure(
    scenario: Scenario,
    name: str,
    values: np.ndarray,
    rates: np.ndarray,
    zeros: np.ndarray,
    levels: np.ndarray,
    style: Style,
) -> Figure:
    x, (rate, error, calm), quantity = (
        {"x": packed(values, exact=True)},
        rates,
        scenario.model.quantities[name],
    )
    marker = {"symbol": "diamond", "size": 12 * style.scale, "color": style.ink}
    labels = {
        "mode": "markers+text",
        "text": [f" {number(zero)}" for zero in zeros],
        "textposition": "top right",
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
        curve(x, calm, style.line(style.muted, 1.4, "dash"), "without noise"),
        curve(x, rate, style.line(style.ink, 2.2), "Λ"),
        points(zeros, np.zeros(len(zeros)), marker, "tipping point", **labels),
        *band(
            x, levels[0], levels[2], faded(style.persistence, 0.18), "95 % of the infected level", yaxis="y2"
        ),
        curve(x, levels[1], style.line(style.persistence, 2.2), "median", yaxis="y2"),
    ]
    finite = rate[np.isfinite(rate)]
    # Λ may dive towards −∞; the part near zero is what matters.
    high = max(
        finite.max(initial=0), np.nan_to_num(calm, posinf=0).max(), 0.15 * -finite.min(initial=0), 1e-9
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
    shapes = [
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
        level(0, style.line(style.muted, 1)),
        {
            **level(scenario.values[name], style.line(style.muted, 1.5, "dot"), vertical=True),
            "yref": "paper",
            "label": {
                "text": " now",
                "textposition": "start",
                "textangle": 0,
                "xanchor": "left",
                "yanchor": "bottom",
            },
        },
    ]
    layout = style.with_legend(
        left=64,
        xaxis=_parameter_axis(quantity, values, style, anchor="y2"),
        yaxis=style.axis("invasion rate Λ", domain=[0.46, 1], range=[1.15 * low, 1.15 * high]),
        yaxis2=style.axis(
            f"{infected_name(scenario.model)} after burn-in", domain=[0, 0.4], rangemode="tozero"
        ),
        shapes=shapes,
        hovermode="x",
    )
    return {"data": data, "layout": layout}


def _contour(plane: Figure, z: np.ndarray, at: float, line: Figure, name: str) -> Figure:
    levels = {"start": at, "end": at, "size": 1, "coloring": "none"}
    return {
        "type": "contour",
        **plane,
        "z": packed(z),
        "contours": levels,
        "line": line,
        "name": name,
        "showlegend": True,
        "hoverinfo": "skip",
        "connectgaps": False,
    }


def map_figure(
    scenario: Scenario,
    axes: dict[str, np.ndarray],
    grid: np.ndarray,
    criteria: Sequence[Criterion],
    style: Style,
) -> Figure:
    (up, y), (along, x) = axes.items()
    plane, rate = {"x": packed(x, exact=True), "y": packed(y, exact=True)}, grid[regimes.RATE]
    sizes = np.abs(rate[np.isfinite(rate)])
    reach = float(np.quantile(sizes, 0.85)) if sizes.any() else 1.0
    rate = np.nan_to_num(rate, nan=np.nan, posinf=1e30, neginf=-1e30)
    colours = [[0, "#3B8BC4"], [0.5, "#39424F" if style.dark else "#F7F7F5"], [1, "#E0803C"]]
    heat = {
        "type": "heatmap",
        **plane,
        "z": packed(rate),
        "zmin": -reach,
        "zmax": reach,
        "colorscale": colours,
        "hoverongaps": False,
    }
    heat["colorbar"] = {
        "title": {"text": "← dies out     Λ     persists →", "side": "right"},
        "thickness": 12,
        "outlinewidth": 0,
    }
    heat["hovertemplate"] = "%{x:.4~g}, %{y:.4~g}<br>Λ = %{z:.3~g}<extra></extra>"
    data = [heat]

    columns, heights = np.meshgrid(x, y)
    for k, (criterion, applies) in enumerate(zip(criteria, grid[regimes.FIRST_CRITERION :], strict=True)):
        # Each criterion marks its own quarter of the cells, so overlapping regions stay readable.
        own = np.zeros(applies.shape, dtype=bool)
        own[k % 2 :: 2, (k + k // 2) % 2 :: 2] = True
        covered, claims_persistence = applies > 0.5, criterion.claims == "persistence"
        wrong = covered & (rate * (-1 if claims_persistence else 1) > INTERVAL * grid[regimes.ERROR])
        symbol = (
            ("triangle-up", "cross")[k // 2 % 2]
            if claims_persistence
            else ("triangle-down", "square")[k // 2 % 2]
        )
        right = covered & ~wrong & own
        label = f"{text(criterion.name)}: {criterion.claims}" + ("" if covered.any() else " (nowhere here)")
        marker = {"symbol": symbol, "size": 6.5 * style.scale, "color": faded(style.ink, 0.55)}
        unseen = {"hoverinfo": "skip", "hovertemplate": None}
        data.append(
            points(np.r_[columns[right], np.nan], np.r_[heights[right], np.nan], marker, label, **unseen)
        )
        if wrong.any():
            marker = {"symbol": "x", "size": 5.5 * style.scale, "color": style.alarm}
            data.append(
                points(
                    columns[wrong],
                    heights[wrong],
                    marker,
                    f"{text(criterion.name)} disagrees with Λ",
                    **unseen,
                )
            )

    data.append(_contour(plane, rate.clip(-10 * reach, 10 * reach), 0, style.line(style.ink, 2.5), "Λ = 0"))
    if not np.isnan(grid[regimes.R0]).all():
        data.append(
            _contour(plane, grid[regimes.R0].clip(max=1e3), 1, style.line(style.ink, 1.6, "dash"), "R₀ = 1")
        )
    marker = {
        "symbol": "circle",
        "size": 14 * style.scale,
        "color": style.paper,
        "line": {"color": style.ink, "width": 3},
    }
    data.append(
        points(
            [scenario.values[along]],
            [scenario.values[up]],
            marker,
            "now",
            cliponaxis=False,
            hoverinfo="skip",
            hovertemplate=None,
        )
    )
    quantities = scenario.model.quantities
    layout = style.with_legend(
        left=64,
        xaxis=_parameter_axis(quantities[along], x, style, showgrid=False),
        yaxis=_parameter_axis(quantities[up], y, style, showgrid=False),
    )
    return {"data": data, "layout": layout}
