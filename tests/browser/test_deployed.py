from playwright.sync_api import expect

from tests.services import NGINX_PASSWORD, NGINX_USER, nginx, serving, wait_until


def test_behind_nginx_under_a_prefix_with_sign_in(visit, tmp_path):
    with serving(tmp_path, url_prefix="/epi-dash/") as app, nginx(tmp_path, app.port) as proxy:
        assert proxy.request("/epi-dash/")[0] == 401
        sign_in = {"username": NGINX_USER, "password": NGINX_PASSWORD}
        dashboard = visit("model=sei", f"{proxy.url}/epi-dash/", http_credentials=sign_in)
        assert dashboard.drag("set.sigma11", 0.5, 0.1).verdict == "persistence"
        dashboard.tab("model").page.wait_for_selector("#model-page mjx-container")
        dashboard.page.goto("about:blank")


def test_an_open_page_recovers_with_its_state_after_the_server_is_killed(visit, tmp_path):
    with serving(tmp_path, editor="off") as first:
        dashboard = visit("model=sei&set.K=0.81", first.url + "/")
        dashboard.refusals_expected = True
        assert dashboard.element("tab-editor").count() == 0
        # The lesson panel's two opening callbacks follow the first plot, and Dash logs one that is cut off.
        answered = "performance.getEntries().filter(({ name }) => name.includes('_dash-update')).length"
        wait_until(lambda: dashboard.page.evaluate(answered) >= 2)
        first.process.kill()
    dashboard.type("set.sigma11", "0.1", status="working")
    expect(dashboard.element("status")).to_contain_text("not answering")
    with serving(tmp_path, first.port, editor="off"):
        assert dashboard.ready().verdict == "persistence"
        assert (dashboard.state["set.K"], dashboard.state["set.sigma11"]) == ("0.81", "0.1")
        dashboard.page.goto("about:blank")
