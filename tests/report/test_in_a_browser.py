"""The pages as headless Chromium shows them."""

import os
import shutil

import pytest

from nccsf.report.index import render_index
from nccsf.report.render import render_study
from tests.report.examples import every_table, results

pytestmark = pytest.mark.slow

SCREENS = {"desktop": (1280, 800), "phone": (390, 844), "small phone": (360, 740)}
TRIAL = {
    "title": "A made-up trial of adding a second drug",
    "treated": "drug A with drug B",
    "event": "a halving of the cell count, relapse or death",
    "question": "Does adding drug B to drug A delay the progression of the disease?",
}


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not os.environ.get("NCCSF_REQUIRE_DATA"):
        pytest.importorskip("playwright")
        if not program:
            pytest.skip("Chromium is not installed.")
    from playwright.sync_api import sync_playwright

    assert program, "Chromium is not installed."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def site(browser, tmp_path_factory):
    root = tmp_path_factory.mktemp("site")
    results(root / "trial", every_table(), **TRIAL)
    render_study(root / "trial")
    render_index(root, ["trial"], {})
    return root


@pytest.fixture
def visit(browser):
    """Open a page with no network, and collect what else it asks for."""
    context = browser.new_context(offline=True)

    def opened(path, width, height):
        page, requests = context.new_page(), []
        page.set_viewport_size({"width": width, "height": height})
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        return page, [url for url in requests if not url.startswith("data:")]

    yield opened
    context.close()


@pytest.mark.parametrize("screen", SCREENS)
@pytest.mark.parametrize("name", ["trial/report.html", "index.html"])
def test_the_first_screen_answers_the_question(site, visit, name, screen):
    width, height = SCREENS[screen]
    page, requests = visit(site / name, width, height)
    assert requests == [(site / name).as_uri()]
    wanted = [".estimate", ".interval", ".answer img"] + [".facts"] * (screen == "desktop")
    for selector in wanted:
        box = page.locator(selector).bounding_box()
        assert 0 <= box["y"] < box["y"] + box["height"] <= height, selector
    assert page.inner_text(".estimate") == "+2.0 days"
    assert page.inner_text(".interval") == "95% CI +0.5 to +3.5"
    assert page.locator(".estimate strong").bounding_box()["height"] > 36
    assert page.get_attribute(".answer img", "alt").startswith("Adjusted curves")
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")

    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_paper_has_the_folded_warnings_and_no_table_is_cut(site, visit):
    page, _ = visit(site / "trial/report.html", 688, 1000)
    warning = page.get_by_text("This is a quick run")
    assert not warning.is_visible()
    page.emulate_media(media="print")
    assert warning.evaluate("element => element.checkVisibility()")
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
