"""YAML and JSON documents, as plain dictionaries, lists and scalars."""

import json
import logging
import re
from pathlib import Path
from typing import Any

from common.errors import InputError
from common.files.text import MEGABYTE, decode, read_bytes
from common.files.yaml_values import MAX_DEPTH, TOO_DEEP, parse_yaml

MAX_BYTES = 64 * MEGABYTE
MAX_ITEMS = 10_000_000
"""Lines and commas, which can be counted before any parsing."""


def read_document(path: Path) -> object:
    """What a YAML or JSON file holds; None if it is empty."""
    text = decode(read_bytes(path, MAX_BYTES), str(path))
    if text.guessed:
        how = "with its bad bytes replaced" if text.encoding == "utf-8" else f"as {text.encoding}"
        logging.getLogger(__name__).warning(
            "%s is not valid UTF-8, and was read %s. If names look wrong, save it as UTF-8.",
            path,
            how,
        )
    check_items(text.content, str(path))
    if re.match(r"\s*(?:[\[{]|//)", text.content):
        return _parse_json(text.content, path)
    return parse_yaml(text.content, path)


def _parse_json(content: str, path: Path) -> object:
    """JSON by its own parser, which is faster and knows escapes that libyaml does not."""
    try:
        document = json.loads(content, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise InputError(f"{path}: {TOO_DEEP}") from None
    except ValueError as error:
        if isinstance(error, json.JSONDecodeError) and path.suffix.lower() == ".json":
            raise InputError(
                f"{path}, line {error.lineno}: this is not valid JSON at column {error.colno} "
                f"({error.msg.lower()}). Check the commas, quotes and brackets there."
            ) from None
        # It is YAML in flow style, or it repeats a key, whose line the YAML parser can tell.
        return parse_yaml(content, path)
    check_nesting(document, str(path))
    return document


def check_items(content: str, name: str) -> None:
    """Refuse a text that would be too much to parse."""
    if content.count(",") + content.count("\n") > MAX_ITEMS:
        raise InputError(
            f"{name}: the file passes the limit of {MAX_ITEMS:,} lines and commas. "
            "Read long series from CSV files."
        )


def check_nesting(document: Any, name: str) -> None:
    """Refuse a JSON object or array that nests too deeply."""
    level = [document]
    for _ in range(MAX_DEPTH):
        members = (part.values() if isinstance(part, dict) else part for part in level)
        level = [item for items in members for item in items if isinstance(item, (dict, list))]
    if level:
        raise InputError(f"{name}: {TOO_DEEP}")


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError("a key is repeated")
    return mapping
