import time

import pytest

from epi_dash.web.main import create_app
from epi_dash.web.serving import Settings


class Client:
    """The routes, as the page uses them."""

    def __init__(self, **settings):
        self.app = create_app(Settings(**settings))
        self.http = self.app.server.test_client()

    def post(self, route, **body):
        while (response := self.http.post(f"/api/{route}", json=body)).status_code == 202:
            time.sleep(0.05)
        return response

    def ok(self, route, **body):
        response = self.post(route, **body)
        assert response.status_code == 200, response.text
        return response

    def open(self, state):
        return self.ok("open", pairs=list(state.items()) if isinstance(state, dict) else state).json

    def view(self, state):
        return self.ok("view", state=state).json

    def job(self, name, state):
        """Every stage's reply."""
        replies = [self.ok(f"job/{name}", state=state).json]
        while replies[-1]["next"] is not None:
            replies.append(self.ok(f"job/{name}", state=state, stage=replies[-1]["next"]).json)
        return replies


@pytest.fixture(scope="session")
def make_client():
    return Client


@pytest.fixture(scope="session")
def client():
    return Client()
