"""What `gridtide up` and `gridtide dashboard` share."""

import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from common import wording
from common.loss.rules import read_profile
from common.scenario.document import Scenario
from common.settings import METHODS, RunSettings
from dashboard.access import Access
from dashboard.follower import Follower
from dashboard.neighbourhood import Neighbourhood
from gridtide.division import Division
from gridtide.inputs import watched_settings
from gridtide.shipped import shipped
from observer.baselines import uncoordinated_load_kw
from observer.reference import find_reference


def build_follower(division: Division, settings: RunSettings) -> Follower:
    scenario = division.scenario
    return Follower(
        Neighbourhood(
            scenario,
            division.roster,
            division.topics,
            find_reference(scenario),
            uncoordinated_load_kw(scenario),
            settings,
            {name: watched_settings(scenario, method=name) for name in METHODS},
            {name: read_profile(path) for name, path in shipped("loss profile").items()},
        )
    )


def print_address(scenario: Scenario, access: Access, listener: socket.socket) -> None:
    url = f"http://{access.exposed_as or '127.0.0.1'}:{listener.getsockname()[1]}"
    homes = wording.count(len(scenario.homes), "home")
    print(f"Watch {scenario.name} ({homes}) at {url}", flush=True)
    if access.exposed_as:
        print("Sign in with any user name, and the token as the password.", flush=True)


@contextmanager
def until_stopped() -> Iterator[None]:
    """Ctrl-C and SIGTERM are the ordinary ways out, even before the server has started."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        yield
