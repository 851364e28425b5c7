"""HTML for the parts of the page that change while a slider moves. Every value is escaped."""

import functools
from typing import Any

import jinja2
from markupsafe import Markup

from epi_dash.analysis.wording import number, percent, signed
from epi_dash.language import Model, display_name
from epi_dash.web.page.glossary import GLOSSARY
from epi_dash.web.page.typesetting import stem_and_subscript


@functools.lru_cache(maxsize=512)
def term(name: str, shown: str | None = None) -> Markup:
    """A word that explains itself on hover, focus or touch."""
    if name not in GLOSSARY:
        return Markup("{}").format(shown or name)
    return Markup('<dfn tabindex="0" data-tip="{}">{}</dfn>').format(GLOSSARY[name], shown or name)


@functools.lru_cache(maxsize=512)
def symbol(text: str) -> Markup:
    """Sets the part of a name after its underscore as a subscript."""
    stem, index = stem_and_subscript(text)
    return Markup("{}<sub>{}</sub>").format(stem, index) if index else Markup("{}").format(stem)


def exact(value: float) -> str:
    """The shortest text that reads back as this number."""
    return repr(float(value)).removesuffix(".0").replace("e-0", "e-")


def mathml(model: Model) -> list[Markup]:
    """The equations, for where MathJax is not at hand."""
    from latex2mathml.converter import convert

    # Safe as markup: the LaTeX is built from checked names and numbers alone.
    return [Markup(convert(line.replace("&", ""), display="block")) for line in model.latex]


_templates = jinja2.Environment(
    loader=jinja2.ChoiceLoader(
        [jinja2.PackageLoader("epi_dash.web", folder) for folder in ("templates", "tabs")]
    ),
    autoescape=True,
    auto_reload=False,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)
_templates.globals["term"] = term
_templates.filters.update(
    number=number, signed=signed, percent=percent, symbol=symbol, exact=exact, plain=display_name
)


def render(template: str, **values: Any) -> Markup:
    """A file of web/templates by its name, or a view's own as "FOLDER/NAME"."""
    return Markup(_templates.get_template(f"{template}.html").render(values))
