import os
import re
import shutil
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

import netflow
from netflow.reporting.columns import format_columns
from netflow.reporting.figures.layout import lay_out
from tests.support import TOPOLOGIES

NAMES = [
    "<img src=x onerror=alert(1)>",
    r"$\bad{x$",
    "a|b *c* [d](e)",
    "</script>&lt;",
    "=1+1 `東京`",
]


@pytest.fixture(scope="module")
def awkward():
    graph = nx.cycle_graph(NAMES)
    graph.name = "<b>title</b> $x$"
    channels = [
        {"source": a, "target": b, "window": 1 + i}
        for i, (a, b) in enumerate(combinations(NAMES, 2))
    ]
    scenario = netflow.Scenario.from_graph(graph, channels=channels, capacity=10, delay=0.1)
    return scenario, netflow.report(scenario, time_limit=10)


@pytest.fixture
def page(awkward, tmp_path):
    browser = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not browser:
        assert not os.environ.get("CI"), "CI must run the browser tests"
        pytest.skip("no Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    (path,) = awkward[1].write(tmp_path / "report.html")
    with sync_playwright() as playwright:
        opened, faults = (
            playwright.chromium.launch(executable_path=browser).new_page(offline=True),
            [],
        )
        opened.on("pageerror", faults.append)
        opened.on("console", lambda message: faults.append(message.text))
        opened.on(
            "request", lambda request: request.url == path.as_uri() or faults.append(request.url)
        )
        opened.goto(path.as_uri())
        yield opened
        assert not faults


def test_sorting_filtering_and_highlighting_in_a_browser(page, awkward):
    scenario, _ = awkward
    rows = page.locator("#channels tbody tr:visible")

    def windows():
        return [int(text) for text in rows.locator("td:nth-child(2)").all_inner_texts()]

    page.click("#channels th:has-text('window')")
    assert windows() == list(range(1, 11))
    page.click("#channels th:has-text('window')")
    assert windows() == list(range(10, 0, -1))
    page.fill("#channels input", "ONERROR 東京")
    both = [c.window for c in scenario.channels if {NAMES[0], NAMES[4]} <= set(c.routes[0].path)]
    assert windows() == both[::-1] and page.inner_text("#channels output") == "3 of 10 rows"
    page.fill("#channels input", "")

    def lit():
        return page.eval_on_selector_all(
            "[id^=link-]",
            "links => links.filter(l => getComputedStyle(l).opacity == 1).map(l => l.id)",
        )

    def route(k):
        return sorted(
            f"link-{scenario.link_index[hop]}" for hop in scenario.channels[k].routes[0].hops
        )

    page.select_option("#channel", "1")
    assert sorted(lit()) == route(1)
    rows.first.click()
    assert sorted(lit()) == route(9) and page.input_value("#channel") == "9"
    page.select_option("#channel", "")
    assert len(lit()) == len(scenario.links)


def test_names_stay_text_on_the_page(page):
    assert page.inner_text("h1") == "<b>title</b> $x$"
    assert page.locator("img[src=x], main b").count() == 0
    assert set(NAMES) <= set(page.locator("#links td").all_text_contents())
    assert set(NAMES[1:]) <= set(page.locator("#map text").all_text_contents())


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_stay_text_in_markdown_and_csv(awkward, tmp_path):
    main, *files = awkward[1].write(tmp_path / "my report.md")
    tokens = MarkdownIt("commonmark").enable("table").parse(main.read_text("utf-8"))
    inline = [child for token in tokens for child in token.children or ()]
    assert {child.type for child in inline} == {"text", "image", "link_open", "link_close"}
    assert set(NAMES) <= {child.content for child in inline}
    assert not re.search(r"(?<!\\)\$", main.read_text("utf-8"))
    targets = {child.attrs.get("src") or child.attrs.get("href") for child in inline} - {None}
    assert targets == {f"my%20report-files/{file.name}" for file in files}
    assert "'=1+1 `東京`" in set(pd.read_csv(tmp_path / "my report-files" / "links.csv").source)


def test_notebooks_get_escaped_html(awkward):
    scenario, report = awkward
    for result in (report, netflow.analyze(scenario), netflow.what_if(scenario)):
        assert "<img src=x" not in result._repr_html_()


def test_command_writes_every_section_and_how_to_repeat_it(cli, tmp_path):
    options = ["--route", "A", "C", "--permits", "--lengths", "fixed", "--precision", 0.05]
    run = cli("report", TOPOLOGIES / "tandem.toml", "--output", tmp_path / "r.html", *options)
    text = (tmp_path / "r.html").read_text("utf-8")
    assert (
        run.status == 0 and "The bottleneck is B → C" in run.out and "--route A C --permits" in text
    )
    assert re.findall("<h2>(.*)</h2>", text) == [
        *("Findings", "Map", "Channels and flows", "Links", "Windows", "Fairness", "Buffer needs"),
        *("Failures and upgrades", "The graph", "A new channel", "Permits", "Simulation check"),
        "Method and assumptions",
    ]
    assert "end the name in" in cli("report", TOPOLOGIES / "tandem.toml", "--output", "r.doc").err


def test_flows_alone_have_a_report(tmp_path):
    flow = {"source": 0, "target": 1, "rate": 5}
    report = netflow.report(
        netflow.Scenario.from_graph(nx.path_graph(2), flows=[flow], capacity=10)
    )
    assert "the busiest, 0 → 1, is 50% full" in report.findings[1]
    assert "Fairness" not in report.write(tmp_path / "r.html")[0].read_text("utf-8")


def test_map_draws_on_the_callers_axes_with_no_names_overlapping():
    scenario = netflow.load(TOPOLOGIES / "arpanet.toml")
    ax = Figure((10, 5)).add_subplot()
    assert netflow.plot_map(scenario, netflow.analyze(scenario), ax, channel="UCLA>MIT") is ax
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == len(scenario.nodes) and not any(
        a.overlaps(b) for a, b in combinations(boxes, 2)
    )


def test_layout_keeps_the_pacific_whole_and_places_every_node():
    graph = nx.path_graph(4)
    for node, east in enumerate([140, 179, -122]):
        graph.nodes[node].update(longitude=east, latitude=30)
    points = lay_out(netflow.Scenario.from_graph(graph)).positions
    assert (
        points[0, 0] < points[1, 0] < points[2, 0] and np.linalg.norm(points[3] - points[2]) > 0.05
    )


def test_columns_get_units_and_aligned_digits():
    table = pd.DataFrame(
        {"delay": [0.0701, 0.0069, np.nan], "delay_ci": [2e-4, 1e-9, np.nan], "utilization": 0.5}
    )
    delay, utilization = format_columns(table)
    assert (delay.unit, delay.cells) == ("ms", ["70.10 ± 0.20", "6.90 ± 0.01", "-"])
    assert (utilization.unit, utilization.cells[0]) == ("%", "50.0")


def test_findings_name_a_full_processor_and_unmet_demands():
    graph = nx.complete_graph(3)
    graph.nodes[1]["processor_rate"] = 5
    routes = [{"path": [0, 1, 2]}, {"path": [0, 2]}]
    channel = {"source": 0, "target": 2, "routes": routes, "window": 9, "demand": 40}
    report = netflow.report(netflow.Scenario.from_graph(graph, channels=[channel], capacity=100))
    text = " ".join(report.findings)
    assert (
        "bottleneck at 1 (100% busy)" in text
        and "Short of the demand: 1 channel of 1, lowest 0>2 (25%)" in text
    )
    assert "0 → 1 → 2 (50%); 0 → 2 (50%)" in report._repr_html_()


def test_demands_that_fit_decide_the_recommended_windows():
    channel = {"source": 0, "target": 2, "window": 1, "demand": 7.9}
    report = netflow.report(
        netflow.Scenario.from_graph(nx.path_graph(3), channels=[channel], capacity=10)
    )
    assert report.tables()["windows"].window[0] == 4
