"""What the page asks the server to compute, in a form that any process can carry out."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import orjson

from epi_dash.engine.threads import sharing_cores
from epi_dash.web.computing.results import Results, only_brief_work
from epi_dash.web.exports import EXPORTS
from epi_dash.web.page.state import read_state
from epi_dash.web.views.answers import JOBS, UPLOADS, view
from epi_dash.web.views.declaration import Upload


@dataclass(frozen=True)
class Task:
    kind: Literal["view", "job", "export", "upload"]
    state: tuple[tuple[str, str], ...]
    name: str = ""
    stage: int = 0
    accepts_preview: bool = False
    file: bytes = field(default=b"", repr=False)
    choices: tuple[tuple[str, str], ...] = field(default=(), repr=False)


class Conditions(NamedTuple):
    """How the server stands when a task's turn comes."""

    brief: bool  # raise LongWork instead of starting anything long
    sharers: int  # tasks that run now
    hurry: int = 0
    crowded: bool = False  # others are waiting


class Answer(NamedTuple):
    content: bytes
    is_preview: bool = False


def as_json(content: Any) -> bytes:
    return orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)


def perform(results: Results, task: Task, conditions: Conditions) -> Answer:
    state = read_state(dict(task.state), results.settings)
    with only_brief_work(conditions.brief), sharing_cores(conditions.sharers):
        if task.kind == "export":
            return Answer(EXPORTS[task.name].make(state, results))
        if task.kind == "upload":
            return Answer(as_json(UPLOADS[task.name](state, results, Upload(task.file, dict(task.choices)))))
        if task.kind == "job":
            return Answer(as_json(JOBS[task.name](state, results, task.stage)))
        reply = view(state, results, hurry=conditions.hurry, crowded=conditions.crowded)
        return Answer(as_json(reply), "preview" in reply.data)
