"""The report in a real browser."""

import re
import shutil

import pytest

from nami_cli.report.bundle import render_bundle
from tests.report.handmade import HOSTILE_LABELS, everything, failed, two_arms

LABELS = (*HOSTILE_LABELS[:5], '"><img src=x onerror=alert(1)>', "W" * 70)


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        names = (
            playwright.chromium.executable_path,
            "chromium",
            "chromium-browser",
            "google-chrome",
        )
        program = next(filter(None, map(shutil.which, names)), None)
        if program is None:
            pytest.skip("no Chromium is installed")
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    path.write_bytes(render_bundle(everything(LABELS))["report.html"])
    return path


@pytest.mark.parametrize("width", [390, 1200])
def test_the_page_is_quiet_self_contained_and_fits(browser, report, width):
    page = browser.new_page(viewport={"width": width, "height": 800})
    complaints, requests = [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda complaint: complaints.append(complaint))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())

    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(
        "[...document.querySelectorAll('.table')].every(t => t.scrollWidth <= t.clientWidth)"
    )
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0 && image.alt)")
    assert page.locator("script").count() == 0
    for label in LABELS:
        assert f" {label} against Placebo" in page.inner_text("#results")


def test_the_finding_comes_first_and_the_sections_in_order(report):
    html = report.read_text(encoding="utf-8")
    assert html.index('class="finding"') < html.index("<h2>")
    assert re.findall("<h2>(.*?)</h2>", html) == [
        "Estimand",
        "Results",
        "Covariates",
        "Flow of rows",
        "Diagnostics",
        "Warnings",
        "Methods",
        "Provenance",
    ]


def test_a_report_is_made_even_when_every_method_failed():
    result = two_arms(results=(failed("mi"), failed("nami")), covariates=(), prognosis=None)
    html = render_bundle(result)["report.html"].decode()
    assert "MI and NAMI could not be estimated: no events in Drug." in html
