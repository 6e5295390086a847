"""The web page, in Chromium. Set SCREENSHOTS to a folder to keep a picture of each view."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.harness import ROOT, Service, until
from tests.scenarios import DECAY, ENDLESS
from tests.tasks.test_chains import CONTROL, FIT

pytestmark = pytest.mark.browser
playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=60_000)
HOSTILE = "<img src=x onerror=alert(1)>'\""


@pytest.fixture(scope="module")
def served():
    with Service() as running:
        yield running.start()


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def page(browser, served, request):
    """Any script error, breach of the policy, alert, or request to another server fails the test."""
    page, troubles = browser.new_page(viewport={"width": 1360, "height": 900}), []
    page.on("pageerror", troubles.append)
    page.on("dialog", troubles.append)
    page.on("console", lambda message: "Content Security Policy" in message.text and troubles.append(message.text))
    page.on(
        "request",
        lambda sent: sent.url.startswith(("http://127.0.0.1:", "blob:", "data:")) or troubles.append(sent.url),
    )
    page.goto(served.url)
    expect(page.locator("#status")).to_contain_text("Preview: converged")
    yield page
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{request.node.name}.png"), full_page=True)
    page.close()
    assert not troubles


def run(page):
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator("#status")).to_contain_text("Converged:")


def curve(page):
    return page.locator("#charts .curve").last.get_attribute("d")


def test_own_equations_to_a_plotted_policy(page):
    page.locator("#field-equations").fill(
        "dS/dt = -(1 - u)*beta*S*I\nE' = (1 - u)*beta*S*I - sigma*E\nI = sigma*E - gamma*I\nR = gamma*I"
    )
    expect(page.locator("#field-equations-faults mark").first).to_have_text("sigma")
    page.get_by_role("button", name="Add sigma, E").click()
    expect(page.locator("#charts figcaption")).to_have_text(["control u", "S", "E", "I", "R"])
    run(page)
    expect(page.locator(".gallery img")).to_have_count(6)
    until(lambda: page.evaluate("() => [...document.images].every((image) => image.naturalWidth > 0)"))
    for name, start in (
        ("CSV", "time,S,E,I,R,u"),
        ("Report", "<!doctype"),
        ("Save scenario", "{"),
        ("Costates, as svg", "<?xml"),
    ):
        with page.expect_download() as download:
            page.get_by_role("button", name=name, exact=True).click()
        assert download.value.path().read_text().startswith(start)


def test_a_decision_under_a_cap_with_its_alternative(page):
    page.locator("#field-equations").fill("S = -beta*S*I\nI = -gamma*I\nR = a")
    page.locator("#field-parameters").fill("beta = 0.4\ngamma = 0.1\na = 5")
    page.locator("#field-controls").fill("")
    page.locator("#field-decisions").fill("a = 0 to 10")
    page.get_by_label("Running cost").fill("1 + min((a - 2)^2, 1 + (a - 8)^2)")
    page.locator("#field-constraints").fill("top = R <= 2000\nall = S + I <= 1.2")
    expect(page.locator("#status")).to_contain_text("The best a is 2.")
    expect(page.locator("#charts figcaption")).to_have_text(["S", "I", "R", "constraint all"])
    run(page)
    expect(page.locator("#charts .legend span")).to_contain_text(
        ["best decisions", "as given", "alternative 1", "constraint"]
    )
    expect(page.locator("#charts figure").nth(2).locator(".curve")).to_have_count(4)
    expect(page.get_by_role("heading", name="Other local optima")).to_be_visible()
    page.get_by_role("button", name="Simulate this policy").click()
    expect(page.locator("#field-decisions")).to_have_value("")


def test_faults_are_marked_where_they_are(page):
    page.get_by_label("Running cost").fill("10*I^2 + uu")
    page.get_by_label("Horizon").fill("-1")
    expect(page.get_by_label("Horizon")).to_have_attribute("aria-invalid", "true")
    page.locator("#field-cost-running-faults button").click()
    assert page.evaluate("() => getSelection().toString()") == "uu"


def test_sliders_move_the_curves_by_keyboard_and_list_no_job(page, served):
    before, jobs = curve(page), served.http.get("/v1/jobs").json()
    for _ in range(10):
        page.get_by_label("order slider").press("ArrowLeft")
    expect(page.locator("#field-order")).to_have_value("0.8")
    until(lambda: curve(page) != before)
    assert served.http.get("/v1/jobs").json() == jobs


@pytest.mark.parametrize(
    ("start", "table"),
    [
        ("papers/seihr/analysis", "Equilibria"),
        ("papers/seihr/table-3", "Points"),
        ("sensitivity", "Sensitivity of r0"),
        ("policy/compare", "Strategies"),
    ],
    ids=["analyse", "sweep", "sensitivity", "compare"],
)
def test_every_task_runs(page, start, table):
    with page.expect_response("**/v1/jobs?preview=true"):
        page.get_by_label("Start from").select_option(start)
    run(page)
    expect(page.get_by_role("heading", name=table)).to_be_visible()
    expect(page.get_by_alt_text("Compartments and flows")).to_be_visible()


def test_a_file_is_uploaded_and_fitted(page):
    page.get_by_label("Task").select_option("fit")
    page.get_by_label("Data file").set_input_files(ROOT / "examples/outbreak/cases.csv")
    expect(page.locator("#dataset")).to_contain_text("71 rows")
    page.get_by_label("Initial values").fill("S = 1 - 2e-4\nI = 2e-4\nR = 0")
    page.get_by_label("Observe").fill("total cases = total of 100000*(1 - S)")
    run(page)
    expect(page.get_by_alt_text("The data, the fit")).to_be_visible()
    expect(page.get_by_role("button", name="Use the fitted model")).to_be_visible()


def test_a_running_job_shows_progress_and_is_cancelled(page, served):
    page.goto(f"{served.url}/#job/{served.submit(ENDLESS)['id']}")
    until(lambda: page.locator("#progress").evaluate("(bar) => bar.value") > 0)
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#status")).to_contain_text("cancelled")


def test_two_jobs_are_overlaid_and_names_stay_text(page, served):
    for order in (0.5, 1):
        served.ended(served.submit(DECAY | {"order": order, "name": f"{HOSTILE}{order}", "outputs": {HOSTILE: "y"}}))
    page.get_by_role("link", name="Jobs").click()
    for order in (0.5, 1):
        page.get_by_label(f"Overlay {HOSTILE}{order}").check()
    expect(page.locator("#overlay .curve")).to_have_count(4)
    expect(page.locator("#overlay figcaption").last).to_have_text(HOSTILE)


def test_the_curl_command_runs_as_it_is(page):
    page.get_by_text("More: definitions").click()
    page.locator("#field-name").fill(name := f"$(false) `false` {HOSTILE}")
    page.get_by_role("button", name="Copy as curl").click()
    command = page.locator("#curl-text").input_value()
    sent = subprocess.run(
        ["sh", "-c", f'curl() {{ for last; do :; done; printf %s "$last"; }}; {command}'],
        capture_output=True,
        check=True,
    )
    assert json.loads(sent.stdout)["name"] == name


def test_a_chain_is_shown_a_stage_at_a_time(page):
    page.get_by_text("The whole scenario, as JSON").click()
    page.locator("#json").fill(json.dumps(FIT | {"then": CONTROL}))
    run(page)
    page.get_by_role("button", name="Next stage").click()
    expect(page.locator("#status")).to_contain_text("own model: control. Converged:")
    page.get_by_role("button", name="Previous stage").click()
    expect(page.locator("#status")).to_contain_text("own model: fit. Converged:")


def test_it_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.get_by_label("Horizon").press("Enter")
    expect(page.locator(".gallery img")).to_have_count(6)
    assert page.evaluate("() => document.documentElement.scrollWidth") == 360


def test_it_asks_for_a_key(page):
    with Service(api_keys="ann:secret") as keyed:
        page.goto(keyed.start(1).url)
        for key in ("wrong", "secret"):
            page.locator("#key").fill(key)
            with page.expect_response("**/v1/examples"):
                page.locator("#key").press("Enter")
        expect(page.locator("#status")).to_contain_text("Preview: converged")


def test_the_api_docs_and_the_report_need_no_other_server(page, served):
    page.goto(f"{served.url}/docs")
    expect(page.get_by_text("Submit Job")).to_be_visible()
    page.goto(served.url + served.ended(served.submit({"task": "analyse", "model": "seihr"}))["links"]["report"])
    expect(page.locator("math").first).to_be_visible()


def test_the_tasks_their_keys_and_the_operators_come_from_the_server(page):
    def with_more_tasks(route):
        extra = {"name": "peak", "aliases": [], "title": "Height of a peak", "keys": ["peak"]}
        route.fulfill(json={"tasks": [*route.fetch().json()["tasks"], extra]})

    def with_more_operators(route):
        schema = route.fetch().json()
        schema["properties"]["operator"]["anyOf"][0]["enum"].append("toy")
        route.fulfill(json=schema)

    page.route("**/v1/tasks", with_more_tasks)
    page.route("**/v1/schema", with_more_operators)
    page.reload()
    expect(page.locator("#status")).to_contain_text("Preview: converged")
    expect(page.locator("#field-operator option").last).to_have_text("toy")
    page.locator("#whole summary").click()
    page.locator("#json").fill(json.dumps(DECAY | {"task": "analyze", "peak": {"of": "y"}}))
    expect(page.locator("#task")).to_have_value("analyse")
    page.locator("#task").select_option("simulate")
    assert "peak" not in json.loads(page.locator("#json").input_value())
    page.locator("#task").select_option(label="Height of a peak")
    assert json.loads(page.locator("#json").input_value())["peak"] == {"of": "y"}


def test_the_page_works_under_a_sub_path_that_the_server_is_not_told_of(browser, served):
    page = browser.new_page()
    home = f"{served.url}/tools/epi/"
    strays = []

    def proxy(route):
        url = route.request.url
        if url.startswith(home):
            route.continue_(url=url.replace(home, f"{served.url}/"))
        else:
            strays.append(url)
            route.abort()

    page.route("http://**/*", proxy)
    page.goto(home)
    expect(page.locator("#status")).to_contain_text("Preview: converged")
    run(page)
    expect(page.locator(".gallery img").first).to_be_visible()
    assert page.url.startswith(home)
    assert page.get_by_role("link", name="API", exact=True).evaluate("link => link.href") == f"{home}docs"
    page.close()
    assert not strays
