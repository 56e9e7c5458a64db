"""The embedded broker's process. It prints its port, or why it has none, and then nothing."""

import socket
import sys

from common.transport.children import exit_with_parent


def main(port: int) -> None:
    try:
        listener = socket.create_server(("127.0.0.1", port), backlog=1024)
    except OSError as error:
        print(str(error.strerror).partition(" (")[0].lower())
        return
    print(listener.getsockname()[1], flush=True)
    exit_with_parent()

    from broker.amqtt_server import serve  # Slow to load, so the parent is answered first.

    serve(listener)


if __name__ == "__main__":
    main(int(sys.argv[1]))
