"""What all messages share."""

import msgspec

VERSION = 1
MAX_MESSAGE_BYTES = 1_000_000


class BadMessage(Exception):
    """A message to drop and count."""


class Message(msgspec.Struct, tag_field="type", tag=str.lower, kw_only=True):
    v: int = VERSION
