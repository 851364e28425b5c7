"""Fade-out against population size."""

import math

import numpy as np

from epi_dash.analysis.individuals.community_size import SMALLEST, CommunitySize
from epi_dash.analysis.wording import span
from epi_dash.web.figures.shares import estimates, share_axis
from epi_dash.web.figures.style import Figure, Style, faded, text, ticks_at
from epi_dash.web.figures.traces import curve, level, packed


def size_figure(found: CommunitySize, style: Style, present_size: float | None = None) -> Figure:
    sizes, shares, low, high = np.array([(p.size, p.share, p.low, p.high) for p in found.points]).T
    colour, data = style.extinction, []

    def upright(size: float, line: Figure, name: str) -> Figure:
        return curve({"x": packed([size, size], exact=True)}, [0, 1.04], line, name)

    if found.size and found.band:
        across, fill = {"x": packed(found.band, exact=True)}, faded(style.persistence, 0.15)
        data.append(curve(across, [1.04, 1.04], {"width": 0}, fill="tozeroy", fillcolor=fill))
        data.append(upright(found.size, style.line(style.persistence, 2), "critical community size"))
    data.append(curve({"x": packed(sizes, exact=True)}, shares, style.line(faded(colour, 0.4), 1.2)))
    if known := [(point.size, point.exact) for point in found.points if point.exact is not None]:
        x, exact = zip(*known, strict=True)
        data.append(curve({"x": packed(x, exact=True)}, exact, style.line(style.ink, 1.6, "dash"), "exact"))
    data += estimates(sizes, shares, low, high, colour, style, cliponaxis=False)
    if present_size:
        data.append(upright(present_size, style.line(style.ink, 1.3, "dot"), "this population"))
    decades = np.log10([min(SMALLEST, present_size or SMALLEST), max(sizes[-1], present_size or 0, 1000)])
    ticks = [10.0**power for power in range(math.ceil(decades[0]), math.floor(decades[1]) + 1)]
    labels = ticks_at(ticks)
    layout = style.with_legend(
        shapes=[level(0.5, style.line(style.muted, 1, "dot"))],
        xaxis=style.axis(
            "population size", type="log", range=(decades + np.array([-0.15, 0.15])).tolist(), **labels
        ),
        yaxis=share_axis(f"lost within {text(span(found.t_end, found.time_unit))}", 1.04, style),
    )
    return {"data": data, "layout": layout}
