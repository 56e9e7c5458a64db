"""The elements of an XML file, within limits on their number and depth."""

import io
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from common.errors import InputError

MAX_DEPTH = 64
MAX_ELEMENTS = 5_000_000


def closed_elements(content: str, name: str, wanted: set[str]) -> Iterator[tuple[str, Element]]:
    """Each wanted element as it closes, with its name. The root's children are then emptied."""
    if content.count("<") > 2 * MAX_ELEMENTS or content.count("/") > 2 * MAX_ELEMENTS:
        raise InputError(
            f"{name}: the file passes the limit of {MAX_ELEMENTS:,} XML elements. "
            "Download a shorter period."
        )
    depth = 0
    blank_lines = "\n" * content.count("\n", 0, content.find("<"))
    body = re.sub(r"\A<\?xml [^>]*>", "", content.lstrip())
    try:
        for event, element in iterparse(io.StringIO(blank_lines + body), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_DEPTH:
                raise InputError(
                    f"{name}: elements nest deeper than the limit of {MAX_DEPTH} levels. "
                    "Download the file anew."
                )
            if event == "end":
                if (tag := element.tag.rpartition("}")[2]) in wanted:
                    yield tag, element
                if depth == 1:
                    element.clear()
    except ParseError as error:
        raise InputError(
            f"{name}, line {error.position[0]}: this is not valid XML "
            f"({str(error).partition(':')[0]}). Download the file anew."
        ) from None
    except DefusedXmlException:
        raise InputError(
            f"{name}: the file defines XML entities, which meter and market data never do. "
            "Remove its DOCTYPE."
        ) from None


def fields_of(element: Element) -> dict[str, str]:
    """The text of everything within an element, by name."""
    return {part.tag.rpartition("}")[2]: (part.text or "").strip() for part in element.iter()}
