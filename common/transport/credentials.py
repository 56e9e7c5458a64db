"""Secrets come from the environment or a file, since anyone can read a command's flags."""

import os
import re
from pathlib import Path

from common.errors import InputError

_MOST_BYTES = 300_000


def read_secret(variable: str) -> str | None:
    """The variable's value, or else the first line of the file that `variable`_FILE names."""
    if secret := os.environ.get(variable):
        return secret
    if not (file_name := os.environ.get(f"{variable}_FILE")):
        return None
    try:
        with Path(file_name).open("rb") as file:
            content = file.read(_MOST_BYTES)
        # Windows' editors and PowerShell write byte-order marks.
        encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        if secret := re.split("[\r\n]", content.decode(encoding).lstrip("\r\n"))[0]:
            return secret
        cause: str | None = "it is empty"
    except OSError as error:
        cause = error.strerror
    except UnicodeDecodeError:
        cause = "it is not UTF-8 text"
    raise InputError(
        f"{variable}_FILE names {file_name}, which cannot be used: {cause}. "
        "Name a text file that holds the secret alone."
    )
