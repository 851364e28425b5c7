"""The JSON routes behind the sliders.

They are plain routes rather than Dash callbacks because the page must decide when to ask (one request in
flight, then the latest value), and must tell "busy", "compiling" and bad input apart to recover from each.
"""

from typing import Any

import orjson
from flask import Blueprint, Response, abort, request

from epi_dash.analysis.simulation import whole_number
from epi_dash.errors import InputError
from epi_dash.web.compiler import Compiling
from epi_dash.web.controls import controls, numbers
from epi_dash.web.exports import EXPORTS
from epi_dash.web.results import Results
from epi_dash.web.state import PageState, open_state, read_state
from epi_dash.web.views import JOBS, require_kernels, view


def _json(content: Any, status: int = 200) -> Response:
    body = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(body, status, {"Cache-Control": "no-store"}, mimetype="application/json")


def _body() -> dict[str, Any]:
    # Other sites cannot send this type without asking first.
    if not request.is_json:
        abort(415, "The request must be application/json.")
    try:
        body = orjson.loads(request.get_data())
    except orjson.JSONDecodeError:
        body = None
    if not isinstance(body, dict):
        raise InputError("The request must be a JSON object.")
    return body


def api(results: Results) -> Blueprint:
    routes = Blueprint("api", __name__)

    def ready_state(body: dict[str, Any]) -> PageState:
        state = read_state(body.get("state"), results.settings)
        require_kernels(state, results)
        return state

    @routes.errorhandler(Compiling)
    def compiling(_: Compiling) -> Response:
        return _json({"compiling": True}, 202)

    @routes.post("/open")
    def open_link() -> Response:
        state, notices = open_state(_body().get("pairs"), results.settings)
        described = {
            "sliders": state.sliders,
            "rows": len(state.model.compartments),
            "numbers": numbers(state),
        }
        return _json({"state": state.raw, "notices": notices, "html": controls(state), **described})

    @routes.post("/view")
    def show() -> Response:
        return _json(view(ready_state(_body()), results))

    @routes.post("/job/<name>")
    def advance(name: str) -> Response:
        job, body = JOBS.get(name) or abort(404), _body()
        return _json(job(ready_state(body), results, whole_number(body.get("stage", 0), "stage", 0, 1000)))

    @routes.post("/export/<name>")
    def export(name: str) -> Response:
        make, kind = EXPORTS.get(name) or abort(404)
        content = make(ready_state(_body()), results)
        return Response(content, mimetype=kind, headers={"Content-Disposition": "attachment"})

    return routes
