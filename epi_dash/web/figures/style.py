"""Colours, type and the layout that all figures share."""

import functools
import html
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from epi_dash.analysis.wording import number
from epi_dash.language import Model, Quantity, display_name

Figure = dict[str, Any]

# Okabe and Ito's colours for colour-blind readers, then Paul Tol's muted set.
_LIGHT = [
    "#0072B2",
    "#C98A00",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#3C9FD6",
    "#882255",
    "#999933",
    "#332288",
    "#44AA99",
    "#AA4499",
    "#117733",
]
_DARK = [
    "#56B4E9",
    "#F0C040",
    "#FF8A4C",
    "#2CC99A",
    "#E79CC6",
    "#A5D8F5",
    "#D9709F",
    "#C9C95A",
    "#9C8FF0",
    "#6FD3C2",
    "#D67AC7",
    "#5DBB7A",
]
_CUSTOMARY = "SEIR"
_FEWEST_TICKS = 4


@dataclass(frozen=True)
class Style:
    dark: bool = False
    present: bool = False

    @property
    def ink(self) -> str:
        return "#E6EAF0" if self.dark else "#1B2430"

    @property
    def muted(self) -> str:
        return "#9AA6B5" if self.dark else "#667180"

    @property
    def grid(self) -> str:
        return "#2A3340" if self.dark else "#E9EDF2"

    @property
    def paper(self) -> str:
        return "#171D26" if self.dark else "#FFFFFF"

    @property
    def palette(self) -> list[str]:
        return _DARK if self.dark else _LIGHT

    @property
    def extinction(self) -> str:
        return self.palette[0]

    @property
    def persistence(self) -> str:
        return self.palette[2]

    @property
    def alarm(self) -> str:
        return "#FF7AB8" if self.dark else "#B0005A"

    @property
    def scale(self) -> float:
        return 1.45 if self.present else 1.0

    def colours(self, model: Model) -> list[str]:
        """S, E, I and R keep their colours in every model."""
        taken: dict[int, int] = {}
        for i, compartment in enumerate(model.compartments):
            slot = _CUSTOMARY.find(compartment.name[0].upper())
            if slot >= 0 and slot not in taken.values():
                taken[i] = slot
        spare = (slot for slot in range(len(_CUSTOMARY), 99))
        return [
            self.palette[(taken[i] if i in taken else next(spare)) % len(self.palette)]
            for i in range(len(model.compartments))
        ]

    def line(self, colour: str, width: float, dash: str = "solid") -> Figure:
        return {"color": colour, "width": width * (1.8 if self.present else 1), "dash": dash}

    def axis(self, title: str = "", **more: Any) -> Figure:
        defaults = {
            "gridcolor": self.grid,
            "linecolor": self.muted,
            "zeroline": False,
            "showline": False,
            "exponentformat": "power",
        }
        return {
            **defaults,
            "title": {"text": title, "standoff": 6, "font": {"size": round(12 * self.scale)}},
            "automargin": False,
            **more,
        }

    def layout(self, left: int = 56, bottom: int = 38, top: int = 11, right: int = 18, **more: Any) -> Figure:
        margins = {"l": left, "b": bottom, "t": top, "r": right}
        return {
            "font": {"family": "system-ui, sans-serif", "size": round(12 * self.scale), "color": self.ink},
            "paper_bgcolor": self.paper,
            "plot_bgcolor": self.paper,
            "margin": {
                **{side: round(size * self.scale) for side, size in margins.items()},
                "autoexpand": False,
            },
            "showlegend": False,
            "legend": {
                "orientation": "h",
                "traceorder": "normal",
                "x": 0,
                "y": 1,
                "yanchor": "bottom",
                "bgcolor": "rgba(0,0,0,0)",
            },
            "hovermode": "closest",
            **more,
        }

    def row_label(self, quantity: Quantity, colour: str, domain: list[float], margin: int) -> Figure:
        """Upright, in the left margin: an axis title would turn I into a dash."""
        size = (16 if len(quantity.name) < 4 else 11) * self.scale
        place = {
            "xref": "paper",
            "x": 0,
            "xanchor": "left",
            "xshift": -margin * self.scale,
            "yref": "paper",
            "y": sum(domain) / 2,
            "yanchor": "middle",
        }
        turn = -90 if len(quantity.name) > 3 else 0
        return {
            **place,
            "text": f"<b>{name_of(quantity)}</b>",
            "font": {"color": colour, "size": size},
            "textangle": turn,
            "showarrow": False,
        }

    def with_legend(self, **more: Any) -> Figure:
        layout = self.layout(showlegend=True, **more)
        layout["margin"]["autoexpand"] = True
        return layout

    def template(self) -> Figure:
        """For figures that leave their layout to plotly."""
        axis = self.axis(automargin=True)
        return {
            "layout": self.with_legend(xaxis=axis, yaxis=axis, colorway=self.palette) | {"showlegend": None}
        }


@functools.cache
def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def text(words: str) -> str:
    """Plotly reads some HTML in its labels."""
    return html.escape(words, quote=False)


def name_of(quantity: Quantity, long: bool = False) -> str:
    stem, _, index = display_name(quantity.name).partition("_")
    name = f"{stem}<sub>{index}</sub>" if index else stem
    return f"{name} · {text(quantity.label)}" if long and quantity.label else name


def infected_name(model: Model) -> str:
    return " + ".join(map(display_name, model.infected))


def ticks_at(values: list[float]) -> Figure:
    return {"tickvals": values, "ticktext": [number(value).removeprefix("1×") for value in values]}


def _round_ticks(low: float, high: float) -> Figure:
    """Of a log axis, each with its whole value. plotly would give some only their first digit."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for digits in ((1,), (1, 2, 5), range(1, 10)):
        values = [tick for power in decades for d in digits if low <= (tick := float(f"{d}e{power}")) <= high]
        if len(values) >= _FEWEST_TICKS:
            return ticks_at(values)
    return {}


def parameter_axis(quantity: Quantity, values: np.ndarray, style: Style, **more: object) -> Figure:
    ends, title = values[[0, -1]], name_of(quantity, long=True)
    if quantity.log:
        return style.axis(title, type="log", range=np.log10(ends).tolist(), **_round_ticks(*ends), **more)
    return style.axis(title, type="linear", range=ends.tolist(), **more)


def time_title(model: Model) -> str:
    return f"time ({text(model.time_unit).removesuffix('s')}s)" if model.time_unit else "time"


def round_up(value: float) -> float:
    """Round axis ends hold still while a slider moves, so the eye can follow the curves."""
    if not 1e-35 < value < math.inf:  # plots are float32
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return decade * next(
        step for step in (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12.5) if step * decade >= value
    )


def round_range(low: float, high: float) -> list[float]:
    span = max(high - low, 1e-12 * abs(high), 1e-30)
    if not math.isfinite(span + low):
        return [0.0, 1.0]
    decade = 10.0 ** math.floor(math.log10(span / 10))
    step = decade * next(size for size in (1, 2, 5, 10, 20) if size * decade >= span / 10)
    return [step * math.floor(low / step), step * math.ceil((low + span) / step)]


def rows(count: int, gap: float) -> list[list[float]]:
    """Vertical domains, from the top down."""
    height = (1 - gap * (count - 1)) / count
    return [[max(0.0, 1 - k * (height + gap) - height), 1 - k * (height + gap)] for k in range(count)]


def suffix(row: int) -> str:
    return str(row + 1) if row else ""
