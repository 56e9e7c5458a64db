"""The one place where a user's file is opened and its bytes become text."""

import codecs
import re
from dataclasses import dataclass
from os.path import expanduser
from pathlib import Path

from common.errors import InputError

MEGABYTE = 1_000_000

# The UTF-32 marks come first, because one of them begins with a UTF-16 mark.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gb18030", "big5"]
_SAMPLE_BYTES = 65_536


@dataclass(frozen=True)
class Text:
    """A file's text, with every line ending as a line feed.

    `guessed` says that the bytes do not prove the encoding, as with any legacy code page.
    """

    content: str
    encoding: str
    guessed: bool = False


def named_file(folder: Path, written: str) -> Path:
    """The file that a document in `folder` names."""
    return folder / expanduser(written)  # noqa: PTH111 (Path's own raises on an unknown ~name)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """The whole file, if it is there and no larger than the limit."""
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            too_large = size > max_bytes
            data = b"" if too_large else file.read(size + 1)
            if len(data) > size:  # A pipe has no size to ask for, so the read is bounded too.
                data += file.read(max_bytes - size)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: the file cannot be read ({reason}). Check the path.") from None
    if too_large or len(data) > max_bytes:
        raise InputError(
            f"{path}: the file is larger than the limit of {max_bytes // MEGABYTE} MB. "
            "Keep only the part that you need."
        )
    return data


def decode(data: bytes, name: str, encoding: str | None = None) -> Text:
    """Decode by the byte-order mark, else by `encoding`, else as UTF-8, else as a code page."""
    marked = next((to for mark, to in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    guessed = False
    encoding = known or "utf-8"
    try:
        content = data.decode(encoding)
    except LookupError:
        raise InputError(
            f"{name}: {encoding!r} is not an encoding. Use a name such as utf-8 or cp1252."
        ) from None
    except ValueError as error:
        if known:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{name}, line {line}: the text is not valid {encoding}. Save the file as UTF-8."
            ) from None
        encoding, guessed = _code_page(data), True
        content = data.decode(encoding, errors="replace")
    # Some tools pad a file's end with zeros or with DOS's end-of-file character.
    content = content.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in content:
        raise InputError(f"{name}: this is not a text file. Save it as UTF-8 text.")
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Text(content, encoding, guessed)


def quoted(text: str) -> str:
    """A piece of a file, quoted and short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _unmarked_utf16(data: bytes) -> str | None:
    """UTF-16 without a mark shows itself by the zero byte beside each ASCII character."""
    sample = data[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 16:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(data: bytes) -> str:
    """The likeliest legacy encoding.

    Accents in Latin text stand alone, and are too few for statistics: they are taken as Western
    European. Whole words of high bytes are another script, which statistics can tell.
    """
    lines = [line for line in data[: 16 * _SAMPLE_BYTES].splitlines() if not line.isascii()]
    sample = b"\n".join(lines)[:_SAMPLE_BYTES]
    as_utf8 = sample.decode(errors="replace")
    if 3 * as_utf8.count("\ufffd") < sum(not character.isascii() for character in as_utf8):
        return "utf-8"  # With a stray byte or two.
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    return "cp1252"
