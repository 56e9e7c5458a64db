"""Lays out blocks of text, numbers and plots as one HTML file that needs no network.

Every string is escaped, except those inside a figure's data and layout, where plotly reads its own
markup: pass users' names there through `plot_text`.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from gridtide.observer.plain import as_json

# Okabe and Ito's colours, which stay apart under colour blindness, on light and dark alike.
BLUE = "#1f82c0"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
YELLOW = "#c9bb1e"
GREY = "#8a919c"  # For references and baselines.
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, GREY)

ASSETS = Path(__file__).parent
_AXIS = {"automargin": True, "zeroline": False, "title": {"standoff": 10}, "exponentformat": "e"}
# Defaults for a figure's layout. The page adds the colours of the reader's theme.
LAYOUT_DEFAULTS: Mapping[str, Any] = {
    "colorway": PALETTE,
    "margin": {"l": 10, "r": 10, "t": 28, "b": 10},
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
    "hoverlabel": {"namelength": -1},
    "autotypenumbers": "strict",  # A home named 7 stays a name.
    "paper_bgcolor": "rgba(0,0,0,0)",
    "plot_bgcolor": "rgba(0,0,0,0)",
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}

# The content security policy blocks all network access. WebGL plots need eval.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)
_NUMBER = re.compile(r"[-+\u2212<>\u2264\u2265]? ?[\d.,]+(e[-+]?\d+)? ?\S{0,4}|[-\u2013\u2014]?")

Trace = dict[str, Any]


@dataclass(frozen=True)
class Stats:
    """Headline tiles, from labels and values."""

    items: Mapping[str, str]

    def html(self) -> str:
        tiles = "".join(
            f"<div>{_element('dt', label)}{_element('dd', value)}</div>"
            for label, value in self.items.items()
        )
        return f'<dl class="stats">{tiles}</dl>'


@dataclass(frozen=True)
class Heading:
    text: str

    def html(self) -> str:
        return _element("h2", self.text)


@dataclass(frozen=True)
class Paragraph:
    text: str
    warning: bool = False

    def html(self) -> str:
        return _element("p", self.text, "warning" if self.warning else "")


@dataclass(frozen=True)
class TableBlock:
    """Cells are shown as `str` gives them. A column of numbers is aligned to the right."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    title: str = ""
    caption: str = ""

    def html(self) -> str:
        styles = [
            "number" if all(_NUMBER.fullmatch(str(row[index])) for row in self.rows) else ""
            for index in range(len(self.columns))
        ]

        def line(tag: str, cells: Sequence[object]) -> str:
            styled = zip(cells, styles, strict=True)
            return f"<tr>{''.join(_element(tag, cell, style) for cell, style in styled)}</tr>"

        table = (
            f'<div class="scrolls" tabindex="0"><table><thead>{line("th", self.columns)}</thead>'
            f"<tbody>{''.join(line('td', row) for row in self.rows)}</tbody></table></div>"
        )
        return _card(self.title, table, self.caption, wide=True)


@dataclass(frozen=True)
class Plot:
    """Plotly's plain dicts, which may hold numpy arrays. NaN and infinity are gaps."""

    data: Sequence[Mapping[str, Any]]
    layout: Mapping[str, Any]


@dataclass(frozen=True)
class Figure:
    """A plot with its title and caption."""

    title: str
    caption: str
    data: Sequence[Mapping[str, Any]]
    layout: Mapping[str, Any] = field(default_factory=dict)
    wide: bool = False

    @property
    def plot(self) -> Plot:
        return Plot(self.data, self.layout)

    def html(self) -> str:
        place = f'<div class="plot" role="group" aria-label="{escape(self.title)}"></div>'
        return _card(self.title, place + _json_script(self.plot), self.caption, self.wide)


@dataclass(frozen=True)
class FeederBlock:
    """`feeder.js` draws it, with its controls, from the data of a `FeederView`."""

    data: Mapping[str, Any]

    def html(self) -> str:
        return f'<div class="feeder"></div>{_json_script(self.data)}'


Block = Stats | Heading | Paragraph | TableBlock | Figure | FeederBlock


class Page(NamedTuple):
    """The arguments of `render_page`."""

    title: str
    subtitle: str
    blocks: Sequence[Block]


def table_of(rows: Sequence[Mapping[str, object]], title: str, caption: str) -> TableBlock:
    """From rows that each map the same columns to their cells."""
    return TableBlock(list(rows[0]), [list(row.values()) for row in rows], title, caption)


def plot_text(name: str) -> str:
    """A name as plotly must be given it to show it literally, in a label or a hover template."""
    return escape(name, quote=False).replace("%", "&#37;")


def axis(title: str, **settings: Any) -> dict[str, Any]:
    return {"title": {"text": title}, **settings}


def plotly_script() -> Path:
    """plotly.js in the plotly package, which is slow to import and so is only located."""
    package = find_spec("plotly")
    assert package is not None and package.origin is not None
    return Path(package.origin).parent / "package_data" / "plotly.min.js"


def render_page(title: str, subtitle: str, blocks: Sequence[Block]) -> str:
    """The whole page, to be saved as UTF-8. Figures that are not wide are laid out two to a row."""
    scripts = ""
    if any(isinstance(block, Figure) for block in blocks):
        library = plotly_script().read_text(encoding="utf-8").replace("</script", r"<\/script")
        has_feeder = any(isinstance(block, FeederBlock) for block in blocks)
        own = ["feeder.js", "page.js"] if has_feeder else ["page.js"]
        scripts = (
            f'<div id="layout-defaults" hidden>{_json_script(LAYOUT_DEFAULTS)}</div>\n'
            f"<script>{library}</script>\n"
        )
        scripts += "".join(f"<script>{(ASSETS / name).read_text('utf-8')}</script>" for name in own)
    body = "\n".join(block.html() for block in blocks)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,">
<title>{escape(title)} · Gridtide</title>
<style>{(ASSETS / "page.css").read_text(encoding="utf-8")}</style>
</head>
<body>
<header><p class="brand">Gridtide</p>{_element("h1", title)}{_element("p", subtitle)}</header>
<main>
<noscript><p class="warning">The plots need JavaScript.</p></noscript>
{body}
</main>
{scripts}
</body>
</html>
"""


def _element(tag: str, text: object, style: str = "") -> str:
    opening = f'{tag} class="{style}"' if style else tag
    return f"<{opening}>{escape(str(text))}</{tag}>"


def _card(title: str, content: str, caption: str, wide: bool) -> str:
    heading = _element("h3", title) if title else ""
    footing = _element("figcaption", caption) if caption else ""
    return f'<figure class="{"wide" if wide else "half"}">{heading}{content}{footing}</figure>'


def _json_script(value: object) -> str:
    # With no < in it, the text can neither end the element nor open a comment.
    text = as_json(value).replace("<", r"\u003c")
    return f'<script type="application/json">{text}</script>'
