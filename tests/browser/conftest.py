import pytest
from playwright.sync_api import sync_playwright

from tests.browser.dashboard import Dashboard, launch
from tests.services import serving


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server"), workers="on") as service:
        yield service


@pytest.fixture(scope="package")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def visit(browser, server):
    """Opens pages, and afterwards checks that none logged an error or called another host."""
    opened = []

    def open_page(query="", url=None, **options):
        opened.append(Dashboard(browser, url or server.url + "/", **options))
        return opened[-1].open(query)

    yield open_page
    for dashboard in opened:
        dashboard.page.context.close()
    assert [problem for dashboard in opened for problem in dashboard.problems] == []
