"""The broker that a run starts for itself when it is given no other."""

from collections.abc import Iterator
from contextlib import contextmanager

from common.errors import GridtideError, InputError
from common.protocol.messages.base import MAX_MESSAGE_BYTES
from common.transport import BrokerAddress
from common.transport.children import start_child


@contextmanager
def embedded_broker(port: int = 0) -> Iterator[BrokerAddress]:
    """Run amqtt on loopback in a child process; port 0 picks a free port.

    This yields as soon as the child listens. Early clients wait in the socket's backlog while it
    loads amqtt.
    """
    if not 0 <= port <= 65_535:
        raise InputError(f"The broker cannot use port {port}. Choose one from 1 to 65535.")
    with start_child("broker.embedded_child", str(port)) as child:
        try:
            assert child.stdout is not None
            answer = child.stdout.readline().decode(errors="replace").strip()
            if not answer.isdigit():
                raise GridtideError(
                    f"The embedded broker cannot listen on port {port}: "
                    f"{answer or 'its process ended'}. Choose another port or another broker."
                )
            yield BrokerAddress("127.0.0.1", int(answer), message_limit_bytes=MAX_MESSAGE_BYTES)
        finally:
            child.kill()
