"""The bodies of POST requests."""

from collections.abc import Callable
from typing import Any

import msgspec
from fastapi import HTTPException, Request
from pydantic import StrictBool, model_validator

from common.basics.validation import Model, Spec, Whole, either, validate
from common.errors import InputError
from common.protocol.settings import Deadline, FallbackName, Method, Pace
from common.scenario.events import EventSpec

MAX_REQUEST_BYTES = 1_000_000
SOURCE = "The request"


class LossBody(Spec):
    loss: Any


class RestartBody(Spec):
    method: Method | None = None
    fallback: FallbackName | None = None
    deadline: Deadline | None = None
    """Left out, it stays as it is. Null removes it."""

    @model_validator(mode="wrap")
    @classmethod
    def _keep_null(cls, data: Any, read: Callable[[Any], "RestartBody"]) -> "RestartBody":
        """A `Spec` takes a null for a key that was left out."""
        body = read(data)
        return body.model_copy(update={"deadline": body.deadline}) if "deadline" in data else body


class DeadlineBody(Spec):
    deadline: Deadline | None


_Event: Any = either(
    lambda value: type(value).__name__,
    "an event, or the number of one of the scenario's",
    dict=EventSpec,
    int=Whole,
)


class ReplanBody(Spec):
    event: _Event


class PaceBody(Spec):
    pace: Pace | None = None
    paused: StrictBool | None = None


async def read_body(request: Request, model: type[Model]) -> Model:
    """JSON, whatever the Content-Type says, so that a bare `curl -d` works."""
    too_large = HTTPException(
        413, f"{SOURCE} is over the limit of {MAX_REQUEST_BYTES:,} bytes. Shorten it."
    )
    if int(request.headers.get("content-length", 0)) > MAX_REQUEST_BYTES:
        raise too_large
    content = bytearray()
    async for chunk in request.stream():
        content += chunk
        if len(content) > MAX_REQUEST_BYTES:
            raise too_large
    try:
        data = msgspec.json.decode(content.removeprefix(b"\xef\xbb\xbf") or b"{}")
    except (msgspec.MsgspecError, ValueError, RecursionError) as error:
        raise InputError(f"{SOURCE} cannot be read as JSON ({error}).") from None
    return validate(model, data, SOURCE)
