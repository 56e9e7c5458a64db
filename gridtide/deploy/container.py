"""A service's entry point in Compose: the `gridtide` command, stopped when its config changes.

Compose leaves a running container alone when only its volume has changed. So the service stops by
itself, and its restart policy starts it on the new scenario.
"""

import runpy
import signal
import sys
import threading
import time
from pathlib import Path

from gridtide.deploy import layout


def _stop_on_change(revision: Path, first: bytes) -> None:
    while revision.read_bytes() == first:
        time.sleep(1)
    print("The scenario or a setting has changed, so this service restarts.", file=sys.stderr)
    signal.raise_signal(signal.SIGTERM)


def main() -> None:
    revision = Path(layout.OWN_FOLDER, layout.REVISION)
    if not revision.exists():
        sys.exit("Error: The setup service has not run yet. Start with `docker compose up`.")
    # A container's first process would ignore the signal until the command sets its own handler.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    watched = (revision, revision.read_bytes())
    threading.Thread(target=_stop_on_change, args=watched, daemon=True).start()
    runpy.run_module("gridtide", run_name="__main__")


if __name__ == "__main__":
    main()
