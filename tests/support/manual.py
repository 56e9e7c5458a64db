"""The pages of the manual, as blocks of code, links and headings."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
_FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    place: str
    language: str
    code: str
    saved_as: str | None
    """The name in a "Save this as `NAME`:" just above it."""


def read(page):
    return page.read_text(encoding="utf-8")


def blocks(page):
    text = read(page)
    for match in _FENCE.finditer(text):
        above = text[: match.start()]
        line = above.count("\n") + 1
        saved = re.search(r"Save this as `(.+)`:\s*\Z", above)
        yield Block(f"{page.name}:{line}", match[1], match[2], saved and saved[1])


def links(page):
    """Each relative link, as a path and an anchor, which may be empty."""
    for target in re.findall(r"\]\(([^)\s]+)\)", _FENCE.sub("", read(page))):
        if not re.match(r"[a-z]+:", target):
            path, _, anchor = target.partition("#")
            yield (page.parent / path if path else page), anchor


def sections(page):
    """The text under each heading, by the anchor that GitHub gives it."""
    text = _FENCE.sub(lambda block: re.sub(r"(?m)^#", " #", block[0]), read(page))
    _, *parts = re.split(r"(?m)^#+ (.+)$", text)
    anchors = (re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in parts[::2])
    return dict(zip(anchors, parts[1::2], strict=True))
