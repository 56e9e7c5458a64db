"""Errors and warnings, on standard error."""

import os
import re
import sys
import textwrap
from pathlib import PurePath

_USUAL_COLUMNS = 80
_QUOTED = r"(?<!\w)'[^'\n]*'|`[^`\n]*`"
# Stands in for a space that must not end a line. No path can hold it.
_GLUE = "\0"


def print_notice(text: str) -> None:
    """A terminal would break a long line inside a word. A pipe gets it whole, for grep."""
    if sys.stderr.isatty():
        text = _wrapped(text, _columns())
    print(text, file=sys.stderr)


def _columns() -> int:
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or _USUAL_COLUMNS
    except OSError:  # Windows counts NUL as a terminal.
        return _USUAL_COLUMNS


def _wrapped(text: str, columns: int) -> str:
    """What is quoted stays whole, as does a path from the command line that has spaces."""
    spaced = [part for word in sys.argv[1:] for part in PurePath(word).parts if " " in part]
    whole = "|".join([_QUOTED, *map(re.escape, spaced)])
    glued = re.sub(whole, lambda found: found[0].replace(" ", _GLUE), text)
    wrapper = textwrap.TextWrapper(columns, break_long_words=False, break_on_hyphens=False)
    return "\n".join(map(wrapper.fill, glued.split("\n"))).replace(_GLUE, " ")
