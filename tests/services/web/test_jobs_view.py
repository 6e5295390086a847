"""The job list, its overlay and the key dialog."""

import json
import uuid

import pytest

from tests.harness import Service, until
from tests.scenarios import DECAY, ENDLESS

pytestmark = pytest.mark.browser
expect = pytest.importorskip("playwright.sync_api").expect
HOSTILE = "<img src=x onerror=alert(1)>'\""


@pytest.fixture
def tag():
    """A word for the names of one test's jobs, since the server also has those of other tests."""
    return uuid.uuid4().hex[:8]


def open_list(page, search):
    page.get_by_role("link", name="Jobs", exact=True).click()
    page.get_by_label("Name contains").fill(search)


def rows(page):
    return page.locator("#job-list tbody tr")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def delete(page, name):
    button(page, f"Delete {name}").click()
    button(page, "Delete for good").click()
    expect(page.get_by_role("link", name=name, exact=True)).to_have_count(0)


def test_loaded_pages_and_the_scroll_survive_a_double_click_back_and_delete(page, served, tag):
    jobs = [served.submit(DECAY | {"name": f"{tag} {number}"}) for number in range(103)]
    for job in jobs:
        served.ended(job)
    open_list(page, tag)
    expect(rows(page)).to_have_count(50)
    button(page, "Older jobs").dblclick()
    expect(page.locator(".job-name")).to_have_text([f"{tag} {number}" for number in range(102, 2, -1)])

    link = page.get_by_role("link", name=f"{tag} 30", exact=True)
    link.scroll_into_view_if_needed()
    scroll = page.evaluate("() => scrollY")
    assert scroll > 0
    link.click()
    expect(page.locator("#job-list")).to_be_hidden()
    page.go_back()
    expect(rows(page)).to_have_count(100)
    until(lambda: page.evaluate("() => scrollY") == scroll)

    delete(page, f"{tag} 30")
    expect(rows(page)).to_have_count(99)
    assert page.evaluate("() => scrollY") == scroll

    served.submit(DECAY | {"name": f"{tag} new"})
    expect(rows(page).first).to_contain_text(f"{tag} new")
    expect(page.locator(".job-name").last).to_have_text(f"{tag} 3")
    button(page, "Older jobs").click()
    expect(rows(page)).to_have_count(103)
    expect(button(page, "Older jobs")).to_be_hidden()


def test_on_a_phone_a_job_appears_by_itself_is_cancelled_and_is_deleted_only_if_confirmed(page, served, tag):
    page.set_viewport_size({"width": 360, "height": 700})
    open_list(page, tag)
    expect(page.get_by_text("No job matches")).to_be_visible()
    name = tag + "x" * 60
    job = served.submit(ENDLESS | {"name": name})
    try:
        expect(page.get_by_label(f"Progress of {name}")).to_be_visible()
        expect(button(page, f"Cancel {name}")).to_be_in_viewport(ratio=1)
        button(page, f"Cancel {name}").click()
        expect(page.locator(".job-status")).to_have_text("cancelled")
    finally:
        served.http.post(job["links"]["cancel"])
    expect(button(page, f"Delete {name}")).to_be_in_viewport(ratio=1)
    assert page.evaluate("() => document.documentElement.scrollWidth") == 360

    button(page, f"Delete {name}").click()
    expect(button(page, "Keep it")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#delete-dialog")).to_have_count(0)
    assert served.look(job)["status"] == "cancelled"
    delete(page, name)
    assert served.http.get(job["links"]["self"]).status_code == 404


def test_filters_combine_and_a_failure_is_said(page, served, tag):
    served.ended(served.submit(DECAY | {"name": f"{tag} one"}))
    served.ended(served.submit(DECAY | {"name": f"{tag} two"}))
    open_list(page, f"{tag} O")
    expect(page.locator(".job-name")).to_have_text([f"{tag} one"])
    for field, other, own in (("#jobs-status", "failed", "succeeded"), ("#jobs-task", "fit", "simulate")):
        page.locator(field).select_option(other)
        expect(page.get_by_text("No job matches")).to_be_visible()
        page.locator(field).select_option(own)
        expect(rows(page)).to_have_count(1)

    page.route("**/v1/jobs**", lambda route: route.abort())
    page.route("**/v1/jobs/*", lambda route: route.abort())
    button(page, f"Delete {tag} one").click()
    button(page, "Delete for good").click()
    expect(page.get_by_text(f"{tag} one was not deleted")).to_be_in_viewport()
    expect(page.get_by_text("This list may be out of date")).to_be_in_viewport()
    expect(rows(page)).to_have_count(1)
    page.unroute_all()
    expect(page.get_by_text("This list may be out of date")).to_be_hidden()


def test_the_overlay_is_in_sight_says_what_cannot_be_compared_and_survives_a_deletion(page, served, tag):
    own = {"outputs": {HOSTILE: "y"}}
    scenarios = {
        "half": DECAY | own | {"order": 0.5},
        HOSTILE: DECAY | own | {"order": 1, "horizon": 3},
        "weekly": DECAY | {"time_unit": "week"},
        "other": {"initial": {"z": 1}, "equations": {"z": "-z"}, "horizon": 1},
    }
    for name, scenario in scenarios.items():
        served.result(served.submit(scenario | {"name": f"{tag} {name}"}))
    page.set_viewport_size({"width": 1360, "height": 600})
    open_list(page, tag)
    overlay = page.locator("#overlay")

    def box(name):
        return page.get_by_label(f"Overlay {tag} {name}", exact=True)

    box("half").check()
    for name, reason in (("weekly", "the other in weeks"), ("other", "no state, output or control of the same name")):
        box(name).check()
        expect(overlay).to_contain_text(reason)
        box(name).uncheck()
    box(HOSTILE).check()
    expect(overlay.locator("[data-curves='2'] figcaption")).to_have_text(["y", HOSTILE])
    expect(overlay.locator("canvas").first).to_be_in_viewport()

    delete(page, f"{tag} half")
    expect(overlay.locator("[data-curves='1']")).to_have_count(2)
    expect(overlay).not_to_contain_text("half")


def test_a_key_is_asked_for_changed_and_forgotten_and_each_has_its_own_work(blank_page):
    page = blank_page

    def give(key):
        page.locator("#key").fill(key)
        with page.expect_event("load"):
            page.locator("#key").press("Enter")

    def draft():
        with page.expect_download() as download:
            button(page, "Save scenario").click()
        return json.loads(download.value.path().read_text())

    with Service(api_keys="ann:first,bob:second") as keyed:
        keyed.start(1)
        job = keyed.submit(DECAY | {"name": "Private", "horizon": 4.25}, Authorization="Bearer first")
        page.goto(f"{keyed.url}/#job/{job['id']}")
        button(page, "Close").click()
        button(page, "Give a key").click()
        give("wrong")
        expect(page.locator("#key-reason")).to_have_text("That key is not known.")
        give("first")
        expect(page.locator("#model-view")).to_have_attribute("data-shown", "job")
        assert draft()["horizon"] == 4.25

        button(page, "Key").click()
        give("second")
        expect(page.locator("#model-view")).to_have_attribute("data-shown", "preview")
        assert draft()["horizon"] != 4.25
        assert "Private" not in page.content()
        page.get_by_role("link", name="Jobs", exact=True).click()
        expect(page.get_by_text("No jobs yet")).to_be_visible()

        button(page, "Key").click()
        give("first")
        expect(page.locator(".job-name")).to_have_text("Private")
        page.get_by_role("link", name="Model", exact=True).click()
        assert draft()["horizon"] == 4.25

        button(page, "Key").click()
        with page.expect_event("load"):
            button(page, "Forget the key").click()
        expect(page.locator("#key-reason")).to_have_text("It is kept until this tab closes.")
        assert "Private" not in page.content()
        assert page.evaluate("() => sessionStorage.getItem('key')") is None
