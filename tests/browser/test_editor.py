from playwright.sync_api import expect

from epi_dash.catalog import catalog_model

expect.set_options(timeout=30_000)

MODEL = """name = "Café <script>alert(1)</script>"
infected = ["I"]
transmission = ["β"]
equations = '''
dS = (1 − β·S·I − S)*dt
dI = (β·S·I − gamma·I)*dt + sigma*I*dW
'''
[parameters]
"β" = 2
gamma = 1
[initial]
S = 1
I = 0.1
"""


def test_a_typed_model_gets_the_whole_analysis(visit):
    dashboard = visit("tab=editor")
    text = dashboard.element("editor-text")
    expect(text).to_have_value(catalog_model("sei").text)
    text.fill(MODEL)
    expect(dashboard.element("editor-problem")).to_contain_text("Line 6, column 29")
    dashboard.element("editor-add").click()
    expect(dashboard.element("editor-preview")).to_contain_text("Parameters: 3")
    expect(dashboard.page.locator("#editor-preview mjx-container")).to_be_visible()

    dashboard.element("editor-apply").click()
    expect(dashboard.element("status")).to_contain_text("Compiling")
    assert "R₀ = 2 and Λ = +0.995" in dashboard.ready().text("verdict")
    assert "Café <script>" in dashboard.text("select-model")

    dashboard.requests.clear()
    assert dashboard.type("set.sigma", "2").verdict == "extinction"
    assert {request.response().status for request in dashboard.requests if "/api/" in request.url} == {200}
    assert "β = 3" in dashboard.tab("tipping").select("over", "β").text("tipping-notes")
    assert visit(dashboard.page.url.partition("?")[2]).text("verdict") == dashboard.text("verdict")


def test_files_go_in_and_out_and_a_draft_is_never_lost(visit):
    dashboard = visit("tab=editor")
    text = dashboard.element("editor-text")
    expect(text).to_have_value(catalog_model("sei").text)
    windows = MODEL.replace("\n", "\r\n").encode("utf-16")
    dashboard.page.locator("#editor-upload input").set_input_files(
        {"name": "m.toml", "mimeType": "", "buffer": windows}
    )
    expect(text).to_have_value(MODEL)
    with dashboard.page.expect_download() as pending:
        dashboard.element("editor-save").click()
    assert pending.value.path().read_text("utf-8") == MODEL

    expect(dashboard.element("editor-problem")).to_contain_text("sigma")
    dashboard.page.reload()
    expect(text).to_have_value(MODEL)
    dashboard.select("model", "sirs").press("Blank")
    expect(text).to_have_value(catalog_model("blank").text)
    dashboard.press("Undo replace")
    expect(text).to_have_value(MODEL)
    dashboard.press("Current model")
    expect(text).to_have_value(catalog_model("sirs").text)
