"""A view's own settings. Each is a key in the link and a control; `state[option]` gives its checked value."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Generic, Literal, TypeVar

from epi_dash.language import Model, Quantity, Scenario, display_name
from epi_dash.web.page.link_values import read_choice, read_number, read_switch

T = TypeVar("T")


@dataclass(frozen=True)
class Option(ABC, Generic[T]):
    key: str
    label: str
    _: KW_ONLY
    # What the value makes sense for: it is dropped when that changes. Reset drops a "preset" value too.
    belongs_to: Literal["viewer", "model", "preset"] = "model"
    applies: Callable[[Model], bool] = lambda _: True  # other models get no control, and the default

    control: ClassVar[str]  # its macro in templates/options.html

    @abstractmethod
    def read(self, raw: Mapping[str, str], scenario: Scenario) -> T: ...

    def owns(self, key: str) -> bool:
        return key == self.key


@dataclass(frozen=True)
class Switch(Option[bool]):
    """A checkbox, off by default."""

    control = "switch"

    def read(self, raw: Mapping[str, str], scenario: Scenario) -> bool:
        return read_switch(raw, self.key)


@dataclass(frozen=True)
class Number(Option[float]):
    """A box for a number from `low` to `high`."""

    default: float | Callable[[Scenario], float]
    low: float
    high: float

    control = "number"

    def read(self, raw: Mapping[str, str], scenario: Scenario) -> float:
        default = self.default(scenario) if callable(self.default) else self.default
        return read_number(raw, self.key, default, self.low, self.high)


@dataclass(frozen=True)
class Select(Option[str]):
    """A list of `choices`, each with its label. The value is "" for a model that has none.

    The default is the first of the `preferred` choices, or else of all, that `unlike` has not taken.
    """

    choices: Callable[[Model], Mapping[str, str]]
    preferred: Callable[[Scenario], Iterable[str]] = lambda _: ()
    unlike: "Select | None" = None

    control = "select"

    def read(self, raw: Mapping[str, str], scenario: Scenario) -> str:
        names = self.choices(scenario.model)
        taken = self.unlike.read(raw, scenario) if self.unlike else ""
        untaken = (name for name in (*self.preferred(scenario), *names) if name in names and name != taken)
        return read_choice(raw, self.key, names, next(untaken, taken))


@dataclass(frozen=True)
class Texts(Option[dict[str, str]]):
    """Texts under the keys KEY.NAME, for these `names` and, with `of_model`, the model's.

    The view checks them. Its controls come from a `template` of the view, or else with its reply.
    """

    names: tuple[str, ...] = ()
    of_model: bool = False
    template: str = ""

    control = "own"

    def owns(self, key: str) -> bool:
        return key.startswith(f"{self.key}.")

    def read(self, raw: Mapping[str, str], scenario: Scenario) -> dict[str, str]:
        given = {key: key.partition(".")[2] for key in raw if self.owns(key)}
        for key, name in given.items():
            read_choice({key: name}, key, [*self.names, *(scenario.values if self.of_model else ())], "")
        return {name: raw[key] for key, name in given.items() if raw[key].strip()}


def _labelled(quantities: Iterable[Quantity]) -> dict[str, str]:
    return {q.name: display_name(q.name) + (f" · {q.label}" if q.label else "") for q in quantities}


@functools.lru_cache(maxsize=64)
def compartments(model: Model) -> Mapping[str, str]:
    return _labelled(model.compartments)


@functools.lru_cache(maxsize=64)
def parameters(model: Model) -> Mapping[str, str]:
    return _labelled(model.parameters)
