"""Running the web app for many users: settings, cache, admission, headers and the server itself."""

from epi_dash.web.serving.admission import Admission, Busy
from epi_dash.web.serving.cache import ResultCache
from epi_dash.web.serving.hardening import harden
from epi_dash.web.serving.health import add_health
from epi_dash.web.serving.server import serve
from epi_dash.web.serving.settings import Settings

__all__ = ["Admission", "Busy", "ResultCache", "Settings", "add_health", "harden", "serve"]
