import subprocess
import sys

import numpy as np
import pytest

from gridtide.observer.report.page import (
    Figure,
    Heading,
    Paragraph,
    Stats,
    TableBlock,
    plot_text,
    render_page,
)

NAME = "</script><!--<img src=x onerror=alert(1)> <b>\"A\" &amp; 'B'</b> %{y} $x$ \u5bb6"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    line = {
        "x": range(4),
        "y": np.array([1.0, np.nan, np.inf, 4.0], dtype=np.float32),
        "name": plot_text(NAME),
        "hovertemplate": f"{plot_text(NAME)}<extra></extra>",
    }
    times = np.array(["2024-03-01T00:00", "2024-03-01T01:00"], dtype="datetime64[ns]")
    heatmap = {"type": "heatmap", "x": times, "y": ["7", "10"], "z": np.eye(2, dtype=np.int8)}
    blocks = [
        Stats({NAME: NAME}),
        Heading(NAME),
        Paragraph(NAME),
        Figure(NAME, NAME, [line], {"showlegend": True}),
        Figure("Map", "", [heatmap], {"height": np.int64(250)}),
        TableBlock([NAME, "Energy"], [[NAME, "1,200.5 kWh"], ["b", 3]]),
    ]
    file = tmp_path_factory.mktemp("page") / "report.html"
    file.write_text(render_page(NAME, NAME, blocks), encoding="utf-8")
    return file.as_uri()


@pytest.fixture(scope="module")
def page(browser, report):
    """The open report. Any error, dialog or request for another file fails the module."""
    page = browser.new_page(viewport={"width": 1280, "height": 900}, offline=True)
    faults = []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url != report and faults.append(request.url))
    page.goto(report)
    page.wait_for_selector(".hm image")
    yield page
    assert faults == []


def test_names_stay_text_everywhere(page):
    for selector in ("h1", "h2", "h3", "dt", "dd", "main > p", "figcaption", "th", "td"):
        assert page.locator(selector).first.text_content() == NAME
    assert page.locator(".legendtext").text_content() == NAME
    page.evaluate("Plotly.Fx.hover(plots[0], [{curveNumber: 0, pointNumber: 0}])")
    assert page.locator(".hovertext").text_content() == NAME
    assert page.locator("img").count() == 0


def test_arrays_reach_plotly_with_gaps_dates_and_names(page):
    assert page.evaluate("plots[0].data[0].y") == [1, None, None, 4]
    assert page.locator(".scatterlayer .point").count() == 2
    assert page.evaluate("[plots[1].layout.xaxis.type, plots[1].layout.yaxis.type]") == [
        "date",
        "category",
    ]


def test_only_columns_of_numbers_are_aligned_right(page):
    assert page.locator("td.number").all_text_contents() == ["1,200.5 kWh", "3"]


def test_plots_follow_the_theme(page):
    for scheme, colour in (("dark", "rgb(160, 172, 186)"), ("light", "rgb(86, 97, 112)")):
        page.emulate_media(color_scheme=scheme)
        page.wait_for_function(
            "colour => document.querySelector('.xtick text').style.fill === colour", arg=colour
        )
        assert page.evaluate("getComputedStyle(document.querySelector('dt')).color") == colour


def test_figures_stand_abreast_on_a_desk_and_stack_on_a_phone(page):
    def left_edges():
        return [plot.bounding_box()["x"] for plot in page.locator(".plot").all()]

    assert len(set(left_edges())) == 2
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 360")
    assert len(set(left_edges())) == 1


def test_a_page_without_figures_carries_no_script():
    assert "<script" not in render_page("Title", "", [Paragraph("Nothing to plot.")])


def test_plotly_is_not_imported():
    script = (
        "import sys; from gridtide.observer.report.page import *; "
        "render_page('', '', [Figure('', '', [])]); sys.exit('plotly' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
