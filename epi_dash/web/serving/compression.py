"""Fast compression for every answer."""

from flask import Flask, Response
from flask_compress import Compress

# Cheapest first. Higher levels cost several times the CPU and gain little on base64 numbers.
_ENCODINGS = ["zstd", "br", "gzip"]
_LEVELS = {"COMPRESS_ZSTD_LEVEL": 1, "COMPRESS_BR_LEVEL": 1, "COMPRESS_LEVEL": 1}


def add_compression(server: Flask) -> list[str]:
    """Gives the encodings on offer."""
    server.config.update(_LEVELS, COMPRESS_STREAMS=False)
    enabled = Compress(server).enabled_algorithms

    @server.after_request  # added later, so it runs earlier
    def read_whole_file(response: Response) -> Response:
        if response.direct_passthrough and response.status_code == 200:
            response.direct_passthrough = False
            response.make_sequence()
        return response

    return [name for name in _ENCODINGS if name in enabled]
