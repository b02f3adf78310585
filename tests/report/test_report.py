import base64
import html
import re
import shlex
import shutil

import pytest
from models import EVERY_STAGE, village

import pyhhsir as hh
from pyhhsir.cli import main
from pyhhsir.report.wording import amount

HOSTILE = '<img src=x onerror="document.title=1"> {{ 7 * 7 }} $\\x$ ../' + "long" * 30
RUNS = {"runs": 5, "days": 30, "seed": 1, "engine": "python"}


def text_of(page):
    words = re.sub(r"<style.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL)
    return " ".join(html.unescape(words).split())


@pytest.fixture(scope="module")
def comparison():
    models = {HOSTILE: village(**EVERY_STAGE), "as it is": village(infected=0.5)}
    return hh.compare(models, baseline="as it is", risk={"old": 0.1}, **RUNS)


@pytest.fixture(scope="module")
def page(comparison, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    hh.save_result(comparison, folder / "both.nc")
    hh.load_result(folder / "both.nc").hhsir.save_report(folder / "a.html", title="A <b>plan</b>")
    return (folder / "a.html").read_text(encoding="utf-8")


def test_the_page_has_the_effects_and_the_assumptions(comparison, page):
    row = comparison.hhsir.effects().iloc[0]
    numbers = "{mean:,.0f} ({lower_95:,.0f} to {upper_95:,.0f})".format(**row).replace("-", "−")
    for words in (
        numbers,
        "from 6 Jan 2025 to 5 Feb 2025",
        "From 10 Jan 2025: 20 vaccine doses a day go to people of age old.",
        "From 16 Jan 2025: public activity is 70%.",
        "4 days for age young, 5 days for age old",
        "0% for age young, 10% for age old",
    ):
        assert words in text_of(page)


def test_the_page_has_every_warning(page):
    for words in ("The SDE is unreliable", "rests on the paper's households", "never ends"):
        assert words in text_of(page)


def test_the_pages_files_and_command_give_the_same_effects(comparison, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in re.findall(r'download="(.*?)" href="data:.*?,(.*?)"', page):
        (tmp_path / name).write_bytes(base64.b64decode(content))
    command = shlex.split(html.unescape(re.search(r'"command">(.*?)<', page)[1]))
    with pytest.raises(SystemExit, match=r"^0$"):
        main([*command[1:-1], "again.nc"])
    again = hh.load_result("again.nc").outcomes_averted.values
    assert again[::-1] == pytest.approx(comparison.outcomes_averted.values)


def test_a_rate_for_each_contact_and_the_outcomes_in_all_are_told(tmp_path):
    model = village(scale_by_activity=True, transmission_rate=0.05)
    both = hh.compare(model, sweep={"policy": [1, 0.5]}, risk=0.1, method="ode")
    both.hhsir.save_report(tmp_path / "a.html")
    text = text_of((tmp_path / "a.html").read_text(encoding="utf-8"))
    assert "A rate of 0.05 a contact in public" in text
    infections = float(both.hhsir.final_size(counts=True)[0])
    assert f" {amount(infections)} {amount(infections / 10)} " in text


def test_a_selection_is_named(comparison, tmp_path):
    comparison.sel(age="old").hhsir.save_report(tmp_path / "old.html")
    assert "only the people of age old" in (tmp_path / "old.html").read_text(encoding="utf-8")


def test_in_a_browser_it_stands_alone_keeps_text_as_text_and_fits_a_phone(page):
    chromium = shutil.which("chromium") or pytest.skip("chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        tab = driver.chromium.launch(executable_path=chromium, args=flags).new_page()
        tab.set_content(page)
        assert tab.title() == tab.inner_text("h1") == "A <b>plan</b>"
        assert HOSTILE in tab.inner_text(".legend")
        images = tab.evaluate("[...document.images].map(i => [i.src.slice(0, 5), i.naturalWidth])")
        assert len(images) == 5
        assert all(source == "data:" and width > 0 for source, width in images)
        tab.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        for width in (1280, 700, 320):
            tab.set_viewport_size({"width": width, "height": 800})
            assert tab.evaluate("document.documentElement.scrollWidth") <= width


def test_results_that_are_compared_again_keep_their_warnings(comparison, tmp_path):
    parts = {"first": comparison.isel(scenario=0), "second": comparison.isel(scenario=1)}
    hh.compare(parts).hhsir.save_report(tmp_path / "again.html")
    assert "second: The SDE is unreliable" in text_of((tmp_path / "again.html").read_text("utf-8"))
