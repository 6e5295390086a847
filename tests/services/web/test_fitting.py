"""The guided fit: its data panel, its questions, and what its result says."""

import re
from datetime import date, timedelta

import numpy as np
import pytest
from scipy.integrate import solve_ivp

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.browser

POPULATION = 900
BETA = 1.5
GAMMA = 0.5
UPLOAD = re.compile(r"/v1/datasets\?$")
DRAFT = """async () => {
    const store = await import(new URL("state/store.js", document.querySelector("script[type=module]").src));
    return store.getState().scenario;
}"""
REGIONS = "province,country,date,total\n" + "".join(
    f"{province},{country},2021-03-{day + 12},{size * day**2}\n"
    for province, country, size in (("", "Avalon", 1), ("Isle", "Avalon", 10), ("", "Lyonesse", 100))
    for day in range(1, 6)
)


def outbreak():
    """Return two weeks of an SIR epidemic without memory, in whole people, as CSV."""

    def rates(_, state):
        infections = BETA * state[0] * state[1] / POPULATION
        return [-infections, infections - GAMMA * state[1]]

    days = np.arange(14)
    susceptible, ill = solve_ivp(rates, (0, 13), [POPULATION - 3, 3], t_eval=days, rtol=1e-9).y
    dates = [date(2021, 3, 1) + timedelta(int(day)) for day in days]
    rows = zip(dates, ill, POPULATION - susceptible, strict=True)
    return "date,in_bed,so_far\n" + "".join(f"{day},{now:.0f},{total:.0f}\n" for day, now, total in rows)


@pytest.fixture
def fitting(page):
    page.get_by_label("Task", exact=True).select_option("fit")
    return page


def choose_file(page, name, text):
    page.get_by_label("Data file").set_input_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def upload(page, name, text):
    choose_file(page, name, text)
    expect(page.locator("#dataset")).to_contain_text(f"Run fits {name}:")


def draft(page):
    return page.evaluate(DRAFT)


def set_up(page):
    page.get_by_label("In what population?").fill(str(POPULATION))
    page.get_by_role("button", name="Set up the fit").click()
    expect(page.locator("#guide")).to_contain_text("Run compares")


def run(page):
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator("#fit-result")).to_be_visible()


def estimate(page, name):
    row = page.locator("#fit-result tr").filter(has=page.get_by_role("cell", name=name, exact=True))
    return float(row.get_by_role("cell").nth(1).inner_text())


def test_three_answers_recover_an_outbreak_and_say_first_whether_it_has_memory(fitting):
    upload(fitting, "school.csv", outbreak())
    expect(fitting.locator("#data-plot figcaption")).to_have_text("in_bed")
    fitting.get_by_label("In what population?").fill("100")
    fitting.get_by_role("button", name="Set up the fit").click()
    expect(fitting.locator("#guide")).to_contain_text("more than the population")
    set_up(fitting)
    fitting.get_by_label("Forecast past the last row").check()
    run(fitting)
    expect(fitting.locator("#fit-verdict")).to_have_text(re.compile(r"^\s*Memory is not needed\."))
    assert estimate(fitting, "beta") == pytest.approx(BETA, rel=0.02)
    assert estimate(fitting, "gamma") == pytest.approx(GAMMA, rel=0.02)
    expect(fitting.locator("#fit-result figcaption")).to_have_text(["in_bed: data and fit", "in_bed: forecast"])
    expect(fitting.locator("#fit-result table[aria-label=Forecast] tbody tr").last).to_contain_text("2021-03-17")
    expect(fitting.locator("#details")).to_contain_text("Goodness of fit")
    expect(fitting.get_by_role("heading", name="Forecast from")).to_have_count(1)
    expect(fitting.locator("#status")).not_to_contain_text("On a bound")


def test_a_fit_that_explains_nothing_is_no_success(fitting):
    upload(fitting, "school.csv", outbreak())
    fitting.get_by_label("Estimate the order").uncheck()
    set_up(fitting)
    fitting.get_by_text("Unknowns, bounds and priors").click()
    fitting.locator("#field-fit-estimate-beta-max").fill("0.02")
    fitting.get_by_label("Then plan a policy").check()
    fitting.get_by_label("Allow for the doubt").uncheck()
    run(fitting)
    expect(fitting.locator("#fit-verdict .bad")).to_contain_text("does not explain in_bed")
    expect(fitting.locator("#fit-result")).to_contain_text("(on a bound)")
    expect(fitting.locator("#status .good")).to_have_count(0)
    fitting.get_by_role("button", name="Next stage").click()
    expect(fitting.locator("#status")).to_contain_text("stage 1, which is in doubt: the fit does not explain in_bed")
    expect(fitting.locator("#status .good")).to_have_count(0)


def test_a_blank_start_fits_a_running_total_and_plans_from_it(fitting):
    fitting.get_by_label("Start from").select_option(label="A blank model")
    fitting.get_by_label("Task", exact=True).select_option("fit")
    upload(fitting, "school.csv", outbreak())
    fitting.get_by_label("Which column?").select_option("so_far")
    expect(fitting.get_by_label("What does it count?")).to_have_value("total")
    fitting.get_by_label("Estimate the order").uncheck()
    set_up(fitting)
    once = draft(fitting)
    set_up(fitting)
    assert draft(fitting) == once
    assert once["fit"]["observe"] == {"so_far": {"increase": "population*(1 - S)", "cumulative": True}}
    fitting.get_by_label("Then plan a policy").check()
    assert draft(fitting)["then"]["uncertainty"] == {"from": "fit"}
    fitting.get_by_label("Allow for the doubt").uncheck()
    run(fitting)
    expect(fitting.locator("#stages")).to_contain_text("Stage 1 of 2")


def test_a_smooth_column_is_a_level_unless_the_user_chose_otherwise(fitting):
    rows = (f"{day},{500 - (day - 10) ** 2},{50 + 40 * (day % 2)}\n" for day in range(20))
    upload(fitting, "wards.csv", "day,smooth,jagged\n" + "".join(rows))
    kind = fitting.get_by_label("What does it count?")
    expect(kind).to_have_value("level")
    fitting.get_by_label("Which column?").select_option("jagged")
    expect(kind).to_have_value("new")
    kind.select_option("total")
    fitting.get_by_label("Which column?").select_option("smooth")
    expect(fitting.locator("#data-plot figcaption")).to_have_text("smooth")
    expect(kind).to_have_value("total")


def test_the_panel_names_what_run_will_fit(fitting):
    panel = fitting.locator("#dataset")
    upload(fitting, "first.csv", outbreak())
    first = draft(fitting)["fit"]["data"]
    choose_file(fitting, "vague.csv", "date,cases\n01/02/2021,1\n03/01/2021,2\n02/03/2021,4\n01/01/2021,3\n")
    expect(fitting.locator("#upload")).to_contain_text("vague.csv was not taken")
    expect(panel).to_contain_text("Run fits first.csv")
    assert draft(fitting)["fit"]["data"] == first
    fitting.get_by_label("Dates such as").select_option("month-first")
    expect(panel).to_contain_text("2021-01-02")
    fitting.reload()
    expect(panel).to_contain_text("Run fits vague.csv: 4 rows")
    fitting.get_by_label("Start from").select_option(label="Fit the order to case counts")
    expect(panel).to_contain_text("the columns written in the scenario: 15 rows")
    fitting.get_by_label("Or an earlier upload").select_option(first["dataset"])
    expect(panel).to_contain_text("Run fits first.csv: 14 rows")
    assert draft(fitting)["fit"]["data"] == first


def test_a_slow_upload_does_not_replace_a_later_one(fitting):
    held = []
    fitting.route(UPLOAD, lambda route: held.append(route), times=1)
    with fitting.expect_request(UPLOAD):
        choose_file(fitting, "slow.csv", REGIONS)
    upload(fitting, "quick.csv", outbreak())
    held[0].continue_()
    fitting.wait_for_function("() => Object.values(localStorage).includes('slow.csv')")
    expect(fitting.locator("#dataset")).to_contain_text("Run fits quick.csv")
    assert (
        fitting.evaluate("(id) => localStorage[`dataset ${id}`]", draft(fitting)["fit"]["data"]["dataset"])
        == "quick.csv"
    )


def test_regions_are_summed_or_a_blank_one_kept_and_an_upload_keeps_the_filters(fitting):
    plot = fitting.locator("#data-plot [role=img]")
    upload(fitting, "regions.csv", REGIONS)
    fitting.get_by_label("Keep country").select_option(label="Avalon")
    fitting.get_by_label("Add up the rows").check()
    expect(plot).to_have_attribute("aria-label", re.compile("between 11 and 275"))
    fitting.get_by_label("Keep province").select_option(label="(blank)")
    fitting.get_by_label("Last row", exact=True).fill("2021-03-16")
    expect(plot).to_have_attribute("aria-label", re.compile("between 1 and 16"))
    expect(fitting.locator("#dataset")).to_contain_text("4 of its 15 rows")
    upload(fitting, "newer.csv", REGIONS)
    data = draft(fitting)["fit"]["data"]
    del data["dataset"]
    assert data == {"where": {"country": "Avalon", "province": ""}, "sum": True, "to": "2021-03-16"}
