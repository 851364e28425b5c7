"""Answers repeated requests for the page's files from memory, ahead of Flask.

A visit asks for thirty of them, and a class arrives together. Each is read and compressed once, so an edit
shows after a restart.
"""

import functools
import posixpath
import re
import threading
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug import Response
from werkzeug.http import parse_accept_header

_FIXED = re.compile(r"/(assets/|plotly/|_dash-component-suites/|_dash-layout$|_dash-dependencies$)")
_CONDITIONS = {"HTTP_IF_MATCH", "HTTP_IF_NONE_MATCH", "HTTP_IF_MODIFIED_SINCE"}
_MOST_BYTES = 40_000_000


class StaticFiles:
    """WSGI middleware."""

    def __init__(self, app: WSGIApplication, encodings: list[str]) -> None:
        self._app, self._lock = app, threading.Lock()
        self._kept: dict[tuple[object, str], tuple[bytes, list[tuple[str, str]]]] = {}
        self._encoding_for = functools.lru_cache(maxsize=32)(
            lambda accepted: parse_accept_header(accepted).best_match(encodings, default="identity")
        )

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ.get("PATH_INFO", "")
        plain = environ["REQUEST_METHOD"] == "GET" and "HTTP_RANGE" not in environ
        if not (plain and _FIXED.search(path) and path == posixpath.normpath(path)):
            return self._app(environ, start_response)
        key = (_without_fingerprint(path), self._encoding_for(environ.get("HTTP_ACCEPT_ENCODING", "")))
        if key not in self._kept and (refusal := self._keep(key, environ)):
            return refusal(environ, start_response)
        body, headers = self._kept[key]
        if _CONDITIONS.isdisjoint(environ):
            start_response("200 OK", list(headers))
            return [body]
        return Response(body, headers=headers).make_conditional(environ)(environ, start_response)

    def _keep(self, key: tuple[object, str], environ: WSGIEnvironment) -> Response | None:
        """Gives the app's answer if it is not one to keep."""
        # The copy must be whole, and in the encoding that it is filed under.
        asked = {name: value for name, value in environ.items() if name not in _CONDITIONS}
        with self._lock:
            if key in self._kept:
                return None
            response = Response.from_app(self._app, asked | {"HTTP_ACCEPT_ENCODING": key[1]}, buffered=True)
            full = sum(len(body) for body, _ in self._kept.values()) > _MOST_BYTES
            # Dash answers any unknown path with the page itself, and a URL prefix may look like a file's.
            is_file = response.mimetype != "text/html" and not response.cache_control.no_store
            if full or response.status_code != 200 or not is_file:
                return response
            del response.headers["Date"]
            self._kept[key] = response.get_data(), list(response.headers)
        return None


def _without_fingerprint(path: str) -> object:
    """Dash accepts any fingerprint on its bundles, so the path itself would make endless keys."""
    from dash.fingerprint import check_fingerprint  # slow to import, and loaded by now

    return check_fingerprint(path) if "/_dash-component-suites/" in path else path
