"""The model's form: typing, marks on faults, the typeset model, and each feature of the model language."""

import json

import pytest

pytestmark = pytest.mark.browser
expect = pytest.importorskip("playwright.sync_api").expect

SIR = {
    "equations": {"S": "-beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I"},
    "parameters": {"beta": 0.4, "gamma": 0.1},
    "initial": {"S": 0.99, "I": 0.01, "R": 0},
    "horizon": 40,
}


def start(page, scenario=SIR):
    page.evaluate("async (given) => (await import('./web/state/draft.js')).startFrom(given)", scenario)


def draft(page):
    return json.loads(page.locator("#json").input_value())


def field(page, *keys):
    return page.locator(f'[id="field-{"-".join(keys)}"]')


def section(page, title):
    details = page.locator("#editor details", has=page.locator("summary", has_text=title))
    if details.get_attribute("open") is None:
        details.locator("summary").click()
    return details


def assert_accepted(page, served):
    reply = served.http.post("/v1/validate", json=draft(page))
    assert reply.status_code == 200, reply.text


def test_typed_text_stays_as_typed_and_other_changes_show(page):
    start(page)
    parameters = field(page, "parameters")
    parameters.fill("")
    parameters.press_sequentially("beta=0.50\n\ngamma =  1e-1")
    expect(parameters).to_have_value("beta=0.50\n\ngamma =  1e-1")
    assert draft(page)["parameters"] == {"beta": 0.5, "gamma": 0.1}
    parameters.press_sequentially("\nbeta = 2")
    expect(field(page, "parameters", "faults")).to_contain_text("'beta' is written twice")
    start(page)
    expect(parameters).to_have_value("beta = 0.4\ngamma = 0.1")

    section(page, "as JSON")
    page.locator("#json").fill("{")
    expect(page.locator("#json-faults")).to_contain_text("not JSON")
    page.locator("#json").fill(text := json.dumps(SIR | {"horizon": 7}))
    expect(field(page, "horizon")).to_have_value("7")
    expect(page.locator("#json")).to_have_value(text)


def test_marks_land_on_the_word_and_a_typo_is_corrected(page):
    start(page)
    equations = field(page, "equations")
    marks = field(page, "equations", "faults").locator("mark")
    equations.fill("dS/dt = -beta*S*I\nE' = beta*S*I - sigma*E\n  I  =  sigma*E - gama*I  \nR = gamma*I")
    expect(marks).to_have_text(["sigma", "sigma", "gama"])
    marks.last.click()
    assert equations.evaluate("(area) => area.value.slice(area.selectionStart, area.selectionEnd)") == "gama"
    page.get_by_role("button", name="Add sigma, E, with").click()
    expect(field(page, "parameters")).to_have_value("beta = 0.4\ngamma = 0.1\nsigma = 0.1")
    expect(marks).to_have_text(["gama"])

    # Until the server answers again, the old position must mark nothing in the new text.
    page.route("**/v1/validate", lambda route: route.abort())
    typed = equations.input_value()
    equations.fill(typed.replace("sigma*E - gama", "1*sigma*E - gama"))
    expect(marks).to_have_count(0)
    page.unroute("**/v1/validate")
    page.get_by_role("button", name="Change gama to gamma").click()
    expect(page.locator("#missing")).to_have_count(0)
    assert draft(page)["equations"]["I"] == "1*sigma*E - gamma*I"


def test_the_model_is_typeset_while_incomplete_and_only_mathml_is_drawn(page):
    start(page, {})
    field(page, "equations").fill("S = -beta*S/N\nI = <img src=x> + (")
    expect(page.locator("#typeset math")).to_have_text(["dSdt=−βSN", "dIdt=<img src=x> + ("])
    assert page.locator("#typeset mfrac").first.evaluate("(node) => node instanceof MathMLElement")

    odd = '<math><mi href="docs" id="odd">x</mi><mtext><a href="docs">y</a></mtext></math>'
    reply = {"sections": [{"title": "Equations", "equations": [odd]}]}
    page.route("**/v1/typeset", lambda route: route.fulfill(json=reply))
    field(page, "order").fill("0.5")
    expect(page.locator("#typeset math")).to_have_text(["x"])
    expect(page.locator("#typeset [href], #odd")).to_have_count(0)


def test_every_hint_is_accepted_as_shown(page, served):
    start(page)
    for title in ("Definitions", "Dates", "Groups", "Delays", "Events", "Operator"):
        section(page, title)
    page.get_by_role("button", name="Add an event").click()
    field(page, "equations").fill("S = -beta*S*I\nI = beta*S*I - gamma*I(t - 5)\nR = gamma*I(t - 5)")

    def type_hint(name):
        hint = page.locator(f'label[for="field-{name}"] .quiet').inner_text()
        field(page, name).fill(hint)

    for name in ("definitions", "outputs", "start_date", "history", "orders", "initial_rates", "groups"):
        type_hint(name)
    for name in ("events-event-at", "events-event-set"):
        type_hint(name)
    assert draft(page)["events"] == {"event": {"at": [10, 30], "set": {"S": "0.8*S"}}}
    assert_accepted(page, served)
    page.get_by_label("Happens").select_option("when")
    type_hint("events-event-when")
    assert_accepted(page, served)


def test_constraints_are_read_on_one_line_or_several(page):
    read = """async (text) => {
      const [{ readEntries }, { constraint }] = await Promise.all(
        ["entries", "codecs"].map((name) => import(`./web/form/${name}.js`)));
      return readEntries(text, constraint);
    }"""
    wanted = {"cap": {"path": "max(I, S) <= 0.1"}, "b": {"integral": "u <= 30"}}
    for between in (", ", "\n"):
        assert page.evaluate(read, f"cap = max(I, S) <= 0.1{between}b = integral of u <= 30")["item"] == wanted
    assert "name = " in page.evaluate(read, "I <= 0.1")["detail"]


def test_groups_with_a_matrix_that_is_typed_or_uploaded(page, served):
    start(page, SIR | {"initial": {"I[a]": 1}, "equations": {"I[a]": "beta*sum(b, C[a, b]*I[b]) - gamma*I[a]"}})
    groups = section(page, "Groups")
    field(page, "groups").fill("a = young, old")
    page.get_by_role("button", name="Add a contact matrix").click()
    matrix = page.get_by_label("Matrix C[a, b]")
    expect(matrix).to_have_value("1, 0\n0, 1")
    matrix.fill("")
    matrix.press_sequentially("9 5\n2, 8")
    assert draft(page)["parameters"]["C[a, b]"] == [[9, 5], [2, 8]]
    assert_accepted(page, served)

    for content in (b"1,2\n3,4\n", b",old,young\nold,4,3\nyoung,2,1\n"):
        matrix.fill("0")
        page.get_by_label("Or upload").set_input_files({"name": "c.csv", "mimeType": "text/csv", "buffer": content})
        expect(groups.get_by_role("status")).to_have_text("The numbers are those of c.csv.")
        checked = served.http.post("/v1/validate", json=draft(page)).json()
        assert checked["parameters"]["C[a, b]"] == [[1, 2], [3, 4]]
    before = draft(page)
    page.get_by_label("Or upload").set_input_files({"name": "empty.csv", "mimeType": "text/csv", "buffer": b""})
    expect(groups.get_by_role("status")).to_contain_text("empty.csv was not used")
    assert draft(page) == before


def test_events_and_phases_outlast_renaming_and_clearing(page, served):
    start(page)
    section(page, "Events")
    page.get_by_role("button", name="Add an event").click()
    field(page, "events", "event", "name").fill("")
    page.keyboard.type("round")
    page.get_by_label("Happens").select_option("every")
    field(page, "events", "round", "set").fill("S = S/2")
    assert draft(page)["events"] == {"round": {"at": {"from": 10, "every": 10}, "set": {"S": "S/2"}}}

    section(page, "Operator")
    page.get_by_role("button", name="Add a phase").click()
    page.get_by_label("Its order").fill("")
    page.get_by_label("From time").fill("")
    page.keyboard.type("15")
    page.get_by_label("Its operator").select_option("caputo-fabrizio")
    assert draft(page)["phases"] == [{"from": 15, "operator": "caputo-fabrizio"}]
    assert_accepted(page, served)
    page.get_by_role("button", name="Remove phase 1").click()
    page.get_by_role("button", name="Remove round").click()
    assert draft(page) == SIR


def test_a_model_is_saved_and_deleted(page, served):
    start(page)
    saving = section(page, "Save this model")
    page.get_by_label("Save as").fill("seihr")
    page.get_by_role("button", name="Save model").click()
    expect(saving).to_contain_text("Not saved. 'seihr' is a built-in model")
    page.get_by_label("Save as").fill("our-town")
    page.get_by_role("button", name="Save model").click()
    offered = page.get_by_label("Start from").locator("option", has_text="our-town")
    expect(offered).to_have_count(1)
    assert served.http.get("/v1/models/our-town").json()["scenario"] == SIR
    page.get_by_role("button", name="Delete our-town").click()
    page.get_by_role("button", name="Delete for good").click()
    expect(offered).to_have_count(0)
    assert served.http.get("/v1/models/our-town").status_code == 404
