"""Guided lessons: data files, the panel that steps through them, and checks of what they claim."""

from epi_dash.web.lessons.cards import lessons_layout
from epi_dash.web.lessons.panel import add_lessons

__all__ = ["add_lessons", "lessons_layout"]
