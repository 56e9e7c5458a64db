"""What all messages share."""

import msgspec

VERSION = 1
MAX_MESSAGE_BYTES = 1_000_000
# What a sender lets a message's arrays take, which leaves room for its other fields.
ARRAY_BYTES = 900_000
# A broker must pass this much. A will cannot be sent in pieces.
LEAST_LIMIT_BYTES = 500
# Enough for what a meter's message holds besides its arrays.
ENVELOPE_BYTES = 300


class BadMessage(Exception):
    """A message to drop and count."""


class Message(msgspec.Struct, tag_field="type", tag=str.lower, kw_only=True):
    v: int = VERSION
