"""Control, analysis, sensitivity, sweeps and uncertainty, each from a typed model and with no JSON."""

import pytest

pytestmark = pytest.mark.browser
expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture(autouse=True)
def no_figures(page):
    """The server's figures take long to draw, and no test here looks at them."""
    blank = '<svg xmlns="http://www.w3.org/2000/svg"/>'
    page.route("**/plots/*", lambda route: route.fulfill(body=blank, content_type="image/svg+xml"))


def fill(page, **fields):
    for keys, text in fields.items():
        page.locator(f"#field-{keys.replace('__', '-')}").fill(text)


def choose(page, task):
    page.locator("#task").select_option(task)


def unfold(page, title):
    page.locator("summary", has_text=title).click()


def run(page):
    """Press Run, wait for the job's result, and return the scenario that was sent."""
    with page.expect_request(lambda sent: sent.method == "POST" and sent.url.endswith("/v1/jobs")) as request:
        page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator("#model-view[data-shown=job][data-stale=false]")).to_be_visible()
    expect(page.locator("#status")).to_contain_text("Converged")
    return request.value.post_data_json


def cells(page, table, column):
    return page.locator(f"{table} tbody td:nth-child({column})")


def type_model(page, equations, parameters, initial):
    page.locator("#start").select_option("blank")
    expect(page.locator("#field-equations")).to_have_value("")
    fill(page, equations=equations, parameters=parameters, initial=initial)


def type_sir(page):
    equations = "S = -beta*S*I\nI = beta*S*I - gamma*I\nR = gamma*I"
    type_model(page, equations, "beta = 0.4\ngamma = 1/10", "S = 0.99\nI = 0.01\nR = 0")


def test_a_model_with_no_control_reaches_a_weekly_plan_in_tiers(page):
    type_sir(page)
    fill(page, horizon="28")
    choose(page, "control")
    expect(page.locator("#nothing-to-choose")).to_contain_text("nothing to choose")
    page.get_by_role("button", name="Add a control that reduces").click()
    unfold(page, "Weekly decisions and tiers")
    fill(page, controls__u__every="7", controls__u__levels="0, 0.75", cost__running="u")
    fill(page, constraints="beds = I <= 0.011")
    sent = run(page)
    assert sent["equations"]["S"] == "-(1 - u)*beta*S*I"
    assert sent["controls"]["u"]["levels"] == [0, 0.75]
    expect(cells(page, "#plan", 1)).to_have_text(["0 to 7", "7 to 14", "14 to 21", "21 to 28"])
    # A week with no control would multiply I by about exp(2), and the strict tier only just stops its growth.
    expect(cells(page, "#plan", 2)).to_have_text(["0.75"] * 4)


def test_strategies_are_ranked(page):
    fill(page, horizon="20")
    unfold(page, "Compare strategies")
    page.get_by_label("Optimise every subset").check()
    run(page)
    expect(cells(page, "#strategies", 1)).to_have_text(["no control", "u"])


def test_the_other_optimum_of_a_decision_is_loaded(page):
    type_model(page, "x = a", "a = 5", "x = 0")
    choose(page, "control")
    unfold(page, "Choose a date or a threshold")
    fill(page, decisions="a = 0 to 10", cost__running="1 + min((a - 2)^2, 1 + (a - 8)^2)")
    run(page)
    expect(cells(page, "#alternatives", 3)).to_have_text(["a = 2", "a = 8"])
    page.get_by_role("button", name="Simulate alternative 1").click()
    expect(page.locator("#task")).to_have_value("simulate")
    assert run(page)["parameters"]["a"] == pytest.approx(8, rel=1e-3)


def test_analysis_gives_r0_its_formula_and_a_threshold_at_once(page):
    equations = "S = mu - beta*S*I - mu*S\nI = beta*S*I - (gamma + mu)*I"
    type_model(page, equations, "beta = 0.5\ngamma = 0.15\nmu = 0.05", "S = 0.9\nI = 0.1")
    choose(page, "analyse")
    page.get_by_label("Draw a bifurcation diagram").check()
    run(page)
    expect(page.locator("#r0")).to_have_text("R0 = 2.5")
    expect(page.locator("#formulas mfrac").first).to_contain_text("β")
    expect(cells(page, "#equilibria", 2)).to_have_text(["unstable", "stable"])
    expect(cells(page, "#bifurcation-points", 1)).to_have_text(["threshold, forward"])
    expect(cells(page, "#bifurcation-points", 2)).to_have_text(["0.2"])
    expect(page.locator(".gallery + #task-result > h3").first).to_have_text("Bifurcation points")
    expect(page.locator("#checks summary")).to_contain_text("conditions are met")


def test_a_model_with_no_infection_is_still_analysed(page):
    type_model(page, "x = a - x", "a = 5", "x = 0")
    choose(page, "analyse")
    expect(page.locator("#no-r0")).to_contain_text("No term is a contact")
    assert "infections" not in run(page)
    expect(page.locator("#r0")).to_have_text("There is no R0.")


def test_doubtful_infections_are_offered_to_edit(page):
    equations = "S = mu - beta*S*I - mu*S\nI = beta*S*I + imported - 0.2*I"
    type_model(page, equations, "beta = 0.5\nmu = 0.05\nimported = 0.001", "S = 0.9\nI = 0.1")
    choose(page, "analyse")
    expect(page.locator("#no-r0")).to_contain_text("imported")
    page.get_by_role("button", name="Start from these terms").click()
    expect(page.locator("#field-infections")).to_have_value("I = beta*S*I")


def test_sensitivity_runs_as_it_is_chosen_and_its_target_varies(page):
    type_sir(page)
    choose(page, "sensitivity")
    fill(page, sensitivity__samples="16")
    page.get_by_label("Add a number to explain").select_option("r0")
    sent = run(page)
    assert list(sent["sensitivity"]["vary"]) == ["beta", "gamma"]
    expect(page.locator("#sliders label > span")).to_have_text(["order"])
    expect(page.locator("#indices table")).to_have_count(2)
    of_r0 = page.locator("#indices table").last
    expect(of_r0.locator("tr", has_text="gamma").locator(".negative")).to_have_count(1)
    expect(of_r0.locator("tr", has_text="beta").locator(".negative")).to_have_count(0)


def test_a_sweep_under_uncertainty_keeps_a_constraints_probability(page):
    type_sir(page)
    for title in ("Controls, cost and constraints", "Uncertainty", "Sweep"):
        unfold(page, title)
    page.get_by_label("Some numbers are known only within a range").check()
    fill(page, constraints="beds = I <= 0.9", uncertainty__samples="4", sweep="order = 0.9, 1")
    page.get_by_label("Probability that beds holds").fill("0.75")
    expect(page.locator("#field-constraints")).to_have_value("beds = I <= 0.9 with probability 0.75")
    fill(page, constraints="beds = I <= 0.8 with probability 0.5")
    sent = run(page)
    assert sent["constraints"] == {"beds": {"path": "I <= 0.8", "probability": 0.5}}
    assert sent["sweep"] == {"order": [0.9, 1]}
