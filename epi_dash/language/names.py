"""What a name may be, when two spellings are one name, and how a name is shown."""

import functools
import re
import unicodedata
from collections.abc import Collection

from epi_dash.language import bounds

_SMALL = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = dict(zip(f"{_SMALL} {_CAPITAL}".split(), "αβγδεζηθικλμνξοπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True))
_SPELLED = {letter: word for word, letter in GREEK.items()}
_SPELL = str.maketrans(_SPELLED)
# Greek capitals that look like Latin ones are those letters to anyone reading the file.
_LOOKALIKES = str.maketrans("ΑΒΕΖΗΙΚΜΝΟΡΤΧς∆", "ABEZHIKMNOPTXσΔ")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_LETTERS = "A-Za-z" + "".join(GREEK.values())
_NAME = re.compile(f"[{_LETTERS}][{_LETTERS}0-9_]*")
_PARTS = re.compile(r"([^0-9_]+)_?(.*)")
_NOISE = re.compile(r"d[BW]([0-9]*|_\w+)")

FUNCTIONS = ("exp", "log", "ln", "sqrt", "min", "max", "abs", "sin", "cos")
# Functions only in a model that does not use these words as its own names.
UNRESERVED_FUNCTIONS = ("tanh", "if")
ALL_FUNCTIONS = FUNCTIONS + UNRESERVED_FUNCTIONS
NAME_RULE = (
    "A name is a Latin or Greek letter followed by letters, digits or _, "
    f"{bounds.NAME_LENGTH} characters at most."
)


def normalise(name: str) -> str:
    """Undo typography: subscripts, italics, the micro sign and variant Greek letters."""
    return unicodedata.normalize("NFKC", name).translate(_LOOKALIKES)


def is_name(name: str) -> bool:
    return len(name) <= bounds.NAME_LENGTH and _NAME.fullmatch(name) is not None


def fold(name: str) -> str:
    """The key under which σ₁, sigma1 and sigma_1 are one name: they are typeset alike."""
    return re.sub(r"(?<![0-9])_(?=[0-9])", "", normalise(name).translate(_SPELL))


def declared_spelling(typed: str, declared: Collection[str]) -> str | None:
    """The one of the declared names that `typed` spells, if any."""
    if typed in declared:
        return typed
    key = fold(typed.strip()[:200])
    return next((name for name in declared if fold(name) == key), None)


def is_noise(key: str) -> bool:
    return _NOISE.fullmatch(key) is not None


def is_reserved(key: str) -> bool:
    return key in ("t", "dt") or key in FUNCTIONS or is_noise(key)


@functools.lru_cache(maxsize=1024)
def display_name(name: str) -> str:
    """A name as plain Unicode: sigma11 is σ₁₁, lambda is λ and d_S stays d_S."""
    parts = _PARTS.fullmatch(name)
    if parts is None:
        return name
    stem, index = parts.groups()
    shown = GREEK.get(stem, stem)
    return shown + index.translate(_SUBSCRIPTS) if index.isdigit() else shown + name[len(stem) :]


def latex_name(name: str) -> str:
    parts = _PARTS.fullmatch(name)
    if parts is None or not is_name(name):
        raise ValueError(f"{name!r} is not a name")
    stem, index = parts.groups()
    index = ",".join(_latex_word(word) for word in index.split("_") if word)
    return f"{_latex_word(stem)}_{{{index}}}" if index else _latex_word(stem)


def _latex_word(word: str) -> str:
    word = GREEK.get(word, word)
    if word.isascii():
        return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"
    return " ".join(_latex_letter(letter) for letter in word)


def _latex_letter(letter: str) -> str:
    if letter not in _SPELLED:
        return letter
    return {"ο": "o", "ε": r"\varepsilon"}.get(letter, "\\" + _SPELLED[letter])
