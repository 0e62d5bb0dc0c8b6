"""report.html as headless Chromium lays it out."""

import html
import json
import re
import shutil
from pathlib import Path

import pytest

import fdigen
from fdigen.base import tools
from fdigen.report.page import page

pytestmark = pytest.mark.slow

WIDTHS = (360, 1280)
# The report forbids scripts, so it is measured from a page around it.
PROBE = """
const measure = frame => {
  const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  const colour = element => frame.contentWindow.getComputedStyle(element).backgroundColor;
  return {
    overflow: page.documentElement.scrollWidth - frame.clientWidth,
    verdict: page.querySelector("h1").innerText,
    verdict_top: page.querySelector("h1").getBoundingClientRect().top,
    verdict_colour: colour(page.querySelector("header")),
    text: page.body.innerText,
    plot_widths: all(".plots figure").map(plot => plot.getBoundingClientRect().width),
    image_widths: all("img").map(image => image.naturalWidth),
    addresses: all("[src], [href]").map(e => e.getAttribute("src") ?? e.getAttribute("href")),
    marked_up: all("script, marquee").length,
  };
};
onload = () => document.querySelector("pre").textContent =
  JSON.stringify([...document.querySelectorAll("iframe")].map(measure));
"""
OFFLINE = [
    "--headless",
    "--no-sandbox",
    "--disable-gpu",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


def laid_out(folder, *pages):
    """What each page looks like at each width."""
    frames = (
        f'<iframe width="{width}" height="700" srcdoc="{html.escape(text)}"></iframe>'
        for text in pages
        for width in WIDTHS
    )
    if "/snap/" in (shutil.which("chromium") or ""):  # as on Ubuntu; a snap has its own /tmp
        folder = Path.home() / "snap/chromium/common/fdigen-tests" / folder.name
        folder.mkdir(parents=True, exist_ok=True)
    around = folder / "around.html"
    start = f'<!DOCTYPE html><meta charset="utf-8"><pre></pre><script>{PROBE}</script>'
    around.write_text(start + "".join(frames), encoding="utf-8")
    profile = f"--user-data-dir={folder / 'profile'}"
    done = tools.run(["chromium", *OFFLINE, profile, "--dump-dom", around.as_uri()], timeout=90)
    return json.loads(html.unescape(re.search(r"<pre>(.*?)</pre>", done.stdout, re.S)[1]))


def test_a_real_report_is_whole_and_fits_a_phone_and_a_desktop(tmp_path, short_runs):
    options = {"band": (0.1, 100), "dt": "2ms", "resistors": "E24", "plant": "1/(s + 1)"}
    assert fdigen.build("2 + 5/s^0.8", tmp_path / "out", **options).passed
    assert fdigen.run_hil(tmp_path / "out", target="cortex-m3", samples=200).passed
    views = laid_out(tmp_path, (tmp_path / "out/report.html").read_text(encoding="utf-8"))
    for width, view in zip(WIDTHS, views, strict=True):
        assert view["verdict"].lower() == "passed" and view["verdict_top"] < 60
        assert view["overflow"] <= 0
        assert len(view["plot_widths"]) > 12
        assert all(280 < plot <= width for plot in view["plot_widths"])
        assert view["image_widths"] and all(view["image_widths"])
        assert all(address.startswith(("#", "data:")) for address in view["addresses"])
        for words in ("Error budget", "Parts", "Monte Carlo", "Closed loop", "Instructions per"):
            assert words in view["text"]
        assert "fdigen build" in view["text"] and "ngspice\t" in view["text"]


def test_each_verdict_stands_out_and_users_text_stays_text(tmp_path, make_result):
    text = "</title></text><marquee><script>1</script>" + "x" * 120
    results = [make_result(text=text), make_result(0.2), make_result(unverified="no ngspice")]
    views = laid_out(tmp_path, *map(page, results))
    passed, failed, unverified = views[:: len(WIDTHS)]
    assert len({view["verdict_colour"] for view in views}) == 3
    assert len({view["verdict"] for view in views}) == 3
    assert "What to do: Raise -n." in failed["text"] and "What to do" not in passed["text"]
    assert "Not verified: no ngspice" in unverified["text"]
    assert text in passed["text"] and passed["marked_up"] == 0
    assert max(view["overflow"] for view in views) <= 0
