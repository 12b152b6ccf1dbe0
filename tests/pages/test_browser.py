"""The pages in Chromium: offline, light and dark, with no console error, and text as typed."""

import json
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from page_data import AS_IN_THE_TUTORIAL, EXAMPLE, TOY, ddnlp, page_data, write_stats

TOKENS = ["<script>", "&amp;", "</script><!--", "<img/src=x>", "{data}"]
SENTENCE = f"The old man saw {' '.join(TOKENS)} ."
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
HIERO = Path(__file__).parents[1] / "tasks/translate/data/hiero-v1"
CITIES = "DIMENSION: 6\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n" + "".join(
    f"{n} {place}\n" for n, place in enumerate(["0 0", "9 1", "20 0", "10 9", "9 30", "11 4"], 1)
)
# Each command's arguments and input, and the kinds of panel that its page must draw.
COMMANDS = {
    "parse-tag": (["parse-tag"], SENTENCE, {"tree", "tags"}),
    "tag": (["tag"], SENTENCE, {"tags"}),
    "depparse": (["depparse"], SENTENCE, {"arcs"}),
    "parse-lex": (["parse-lex"], SENTENCE, {"tree", "arcs"}),
    "align": (["align"], f"{SENTENCE} ||| {SENTENCE[4:]}\nThe man ||| man", {"grid"}),
    "translate": (["translate", "--no-exact"], f"das haus {' '.join(TOKENS)}", {"coverage"}),
    "hiero": (["translate", "--model", HIERO], " ".join(TOKENS), {"tree"}),
    "summarize": (["summarize", "--budget", 30, "--extractive"], SENTENCE, {"text"}),
    "map": (["map"], "MARKOV 2 2 3 2 1 0 2 0 1 2 9 1 6 1 1 1 1 1 5", {"cells"}),
    "tsp": (["tsp"], CITIES, {"tour"}),
}
# The contrast between the page's text and its cards, and the cards' own lightness, as in WCAG.
COLOURS = """() => {
  const light = (colour) => colour.match(/[\\d.]+/g).slice(0, 3)
    .reduce((sum, value, i) => sum + [0.2126, 0.7152, 0.0722][i] * (value / 255) ** 2.2, 0.05);
  const card = getComputedStyle(document.querySelector(".card"));
  const [ink, ground] = [light(card.color), light(card.backgroundColor)];
  return [Math.max(ink / ground, ground / ink), ground];
}"""


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("there is no chromium on PATH; on Debian, install the package chromium")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def visit(browser):
    """Opens a file, and afterwards checks that it logged nothing and asked for nothing else."""
    page, events = browser.new_page(offline=True), []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("request", lambda request: events.append(request.url))

    @contextmanager
    def visit(path, scheme="light"):
        page.goto("about:blank")
        events.clear()
        page.emulate_media(color_scheme=scheme)
        page.goto(path.as_uri())
        yield page
        assert page.locator("script, img").count() == 2
        assert events == [path.as_uri()]

    return visit


def check_colours(page, scheme):
    contrast, ground = page.evaluate(COLOURS)
    assert contrast > 7 and (ground > 0.5) == (scheme == "light")


def check_both_schemes(page):
    for scheme in ("dark", "light"):
        page.emulate_media(color_scheme=scheme)
        check_colours(page, scheme)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_slide_of_every_command_is_drawn(visit, tmp_path, name):
    arguments, text, kinds = COMMANDS[name]
    ddnlp(*arguments, "--explain", tmp_path / "page.html", text=text)
    steps = page_data(tmp_path / "page.html")["records"][0]["steps"]
    assert steps or name == "hiero"
    with visit(tmp_path / "page.html") as page:
        check_both_schemes(page)
        slides = page.evaluate(
            """(count) => Array.from({ length: count }, () => {
              const panels = [...document.querySelectorAll("[data-kind]")];
              const slide = panels.map((panel) => [panel.dataset.kind, panel.textContent]);
              const broken = /NaN|undefined/.test(document.querySelector("main").innerHTML);
              document.querySelector("button.main").click();
              return [slide, broken];
            })""",
            len(steps) + 1,
        )
        assert page.inner_text("nav output") == "The answer"
    assert {kind for panels, _ in slides for kind, _ in panels} == kinds
    assert not any(is_broken for _, is_broken in slides)
    for token in TOKENS if TOKENS[0] in text else ():
        assert all(token in drawn for _, drawn in slides[-1][0])


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_walking_through_the_tutorials_example(visit, tmp_path, scheme):
    path, text = tmp_path / "page.html", f"{EXAMPLE}\n{SENTENCE}\n"
    ddnlp("parse-tag", *TOY, *AS_IN_THE_TUTORIAL, "--explain", path, text=text)
    with visit(path, scheme) as page:
        check_colours(page, scheme)

        def disputed():
            return page.locator("[data-kind=tree] .disputed text").all_text_contents()

        assert disputed() == ["A", "N", "V"]
        assert page.locator("#multipliers :is(.up, .down)").count() == 6
        page.get_by_role("button", name="Next").click()
        assert disputed() == ["N", "V"] and "2 words" in page.inner_text(".story")
        page.keyboard.press("ArrowRight")
        assert disputed() == [] and "proves the answer best" in page.inner_text(".story")
        page.evaluate("location.hash = '1.2'")
        page.get_by_text("Iteration 2 of 3").wait_for()
        page.get_by_label("Record").select_option(index=1)
        assert page.inner_text("h1") == SENTENCE
        assert page.inner_text(".story").startswith("Infeasible")
        page.get_by_role("button", name="Light / dark").click()
        check_colours(page, "dark" if scheme == "light" else "light")


def test_a_wide_drawing_shows_its_dispute_and_keeps_its_place(visit, tmp_path):
    path = tmp_path / "page.html"
    ddnlp("parse-tag", *TOY, *AS_IN_THE_TUTORIAL, "--explain", path, text=EXAMPLE)
    with visit(path) as page:
        page.add_style_tag(content=".panels .scroll { width: 60px }")
        box = page.locator("[data-kind=tags] .scroll")
        box.evaluate("box => box.scrollLeft = box.scrollWidth")  # The second slide's lie left.
        page.keyboard.press("ArrowRight")
        place = box.evaluate("box => box.scrollLeft")
        frame, mark = box.bounding_box(), box.locator(".disputed").first.bounding_box()
        assert frame["x"] < mark["x"] + mark["width"] and mark["x"] < frame["x"] + frame["width"]
        box.evaluate("box => box.scrollLeft += 40")
        page.keyboard.press("ArrowRight")
        assert box.evaluate("box => box.scrollLeft") == pytest.approx(place + 40, abs=1)


def test_a_report(visit, tmp_path):
    real, path = tmp_path / "real", tmp_path / "page.html"
    ddnlp("parse-tag", *TOY, *AS_IN_THE_TUTORIAL, "--trace", "--stats", real, text=EXAMPLE)
    bad = {"status": "error", "file": SENTENCE, "message": SENTENCE, "seconds": 0}
    loose = json.loads(real.read_text()) | {"status": "uncertified", "bound": 0}
    made = write_stats(tmp_path / "made", [loose, bad, {"iterations": 10**6, "length": 10**5}])
    blank = write_stats(tmp_path / "blank", [{"status": "empty"}])
    ddnlp("report", real, made, blank, "-o", path, *(f"--name={name}" for name in TOKENS[:3]))
    with visit(path) as page:
        check_both_schemes(page)
        assert page.locator(".headline h3").all_inner_texts() == TOKENS[:3]
        assert page.locator(".headline strong").all_inner_texts() == ["100.0%", "33.3%"]
        assert page.get_by_role("cell", name=SENTENCE, exact=True).count() == 2
        assert page.locator("svg.chart").count() == 5
        assert page.get_by_label("Record 1, of length 5").locator(".curve").count() == 4
        assert "NaN" not in page.inner_html("main")
