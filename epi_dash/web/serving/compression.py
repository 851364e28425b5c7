"""Fast compression for answers, and only once for static files."""

import threading
from collections.abc import Hashable

from flask import Flask, Response, abort, request
from flask_compress import Compress

# Cheapest first. Higher levels cost several times the CPU and gain little on base64 numbers.
_ENCODINGS = ["zstd", "br", "gzip"]
_LEVELS = {"COMPRESS_ZSTD_LEVEL": 1, "COMPRESS_BR_LEVEL": 1, "COMPRESS_LEVEL": 1}
_FIXED_ROUTES = ("/_dash-component-suites/", "/_dash-layout", "/_dash-dependencies")


def add_compression(server: Flask) -> None:
    server.config.update(_LEVELS, COMPRESS_STREAMS=False)
    server.before_request(_StaticFiles(server, Compress(server)).respond)


class _StaticFiles:
    """Left alone, each visitor would have plotly.js compressed and the layout serialised again."""

    def __init__(self, server: Flask, compress: Compress) -> None:
        self._server = server
        self._compress = compress
        self._encodings = [name for name in _ENCODINGS if name in compress.enabled_algorithms]
        self._ready: dict[Hashable, tuple[bytes, list[tuple[str, str]]]] = {}
        self._lock = threading.Lock()

    def respond(self) -> Response | None:
        if request.url_rule is None or request.method != "GET" or "Range" in request.headers:
            return None
        is_fixed = any(part in request.url_rule.rule for part in _FIXED_ROUTES)
        if not is_fixed and request.url_rule.endpoint.rpartition(".")[2] != "static":
            return None
        # The kept copy must be whole, and in the encoding that it is filed under.
        browser = dict(request.environ)
        encoding = request.accept_encodings.best_match(self._encodings, default="identity")
        request.environ["HTTP_ACCEPT_ENCODING"] = encoding
        for condition in ("MATCH", "NONE_MATCH", "MODIFIED_SINCE"):
            request.environ.pop(f"HTTP_IF_{condition}", None)

        key = (self._fixed_identity() if is_fixed else self._asset_identity(), encoding)
        if (kept := self._ready.get(key)) is None:
            with self._lock:
                kept = self._ready.get(key) or self._keep(key)
        body, headers = kept
        response = Response(body, headers=headers)
        response.make_conditional(browser)
        return response

    def _fixed_identity(self) -> Hashable:
        from dash.fingerprint import check_fingerprint  # slow to import, and loaded by now

        # Dash accepts any fingerprint, so the path itself would make endless keys.
        return check_fingerprint(request.path)

    def _asset_identity(self) -> Hashable:
        with self._original() as response:
            return response.get_etag()  # follows edits to the file

    def _original(self) -> Response:
        from dash.exceptions import DependencyException

        try:
            return self._server.make_response(self._server.dispatch_request())
        except DependencyException:  # Dash's word for an unknown bundle, which would be a 500
            abort(404)

    def _keep(self, key: Hashable) -> tuple[bytes, list[tuple[str, str]]]:
        with self._original() as original:
            original.direct_passthrough = False
            response = self._compress.after_request(Response(original.get_data(), headers=original.headers))
        del response.headers["Date"]
        if len(self._ready) >= 256:
            del self._ready[next(iter(self._ready))]
        self._ready[key] = response.get_data(), list(response.headers)
        return self._ready[key]
