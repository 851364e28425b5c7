"""What a lesson is made of. A state is the page's flat table of text, as in a link."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

State = Mapping[str, str]
Value = float | str


@dataclass(frozen=True)
class Measure:
    """Something that the engine can work out, such as the `tipping` point of `beta`, and where."""

    kind: str
    subject: str
    state: State

    def __str__(self) -> str:
        return f"{self.kind} {self.subject}".strip()


@dataclass(frozen=True)
class Expected:
    """A word, or else a range of numbers. `about` is the figure that the lesson's text may state."""

    word: str = ""
    low: float = -math.inf
    high: float = math.inf
    about: float | None = None

    def admits(self, value: Value) -> bool:
        return (
            value == self.word if isinstance(value, str) else not self.word and self.low <= value <= self.high
        )

    def __str__(self) -> str:
        return self.word or f"{self.low:g} to {self.high:g}"


@dataclass(frozen=True)
class Claim:
    measure: Measure
    expected: Expected


@dataclass(frozen=True)
class Choice:
    text: str
    expected: Expected
    right: bool


@dataclass(frozen=True)
class Prediction:
    question: str
    measure: Measure
    choices: tuple[Choice, ...]

    @property
    def right(self) -> Choice:
        return next(choice for choice in self.choices if choice.right)


@dataclass(frozen=True)
class Check:
    """A number for the student to find. The file holds no answer: the engine gives it."""

    question: str
    measure: Measure
    within: float
    hint: str


@dataclass(frozen=True)
class Step:
    title: str
    state: State
    setup: str
    prediction: Prediction
    task: str
    check: Check | None
    explanation: str
    claims: tuple[Claim, ...]
    quoted: tuple[float, ...]  # figures in the text that come from elsewhere


@dataclass(frozen=True)
class Lesson:
    title: str
    summary: str
    steps: tuple[Step, ...]
