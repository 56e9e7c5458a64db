"""The embedded broker's process. It prints its port, or why it has none, and then nothing."""

import os
import socket
import sys
import threading


def _exit_with_parent() -> None:
    """The parent never writes, and its end of the pipe closes however it dies."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main(port: int) -> None:
    try:
        listener = socket.create_server(("127.0.0.1", port), backlog=1024)
    except OSError as error:
        print(os.strerror(error.errno or 0).lower())
        return
    print(listener.getsockname()[1], flush=True)
    threading.Thread(target=_exit_with_parent, daemon=True).start()

    from broker.amqtt_server import serve  # Slow to load, so the parent is answered first.

    serve(listener)


if __name__ == "__main__":
    main(int(sys.argv[1]))
