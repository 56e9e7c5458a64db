"""What `gridtide up` and `gridtide dashboard` share."""

import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from common.basics import wording
from common.basics.validation import validate
from common.errors import InputError
from common.loss.rules import LossProfile, read_profile
from common.loss.user import UserLoss
from common.protocol.methods.user import UserMethodSpec
from common.protocol.settings import METHODS, RunSettings
from common.scenario.document import Scenario
from gridtide.dashboard.server.access import Access
from gridtide.dashboard.state.follower import Follower
from gridtide.dashboard.state.neighbourhood import Neighbourhood
from gridtide.dashboard.state.player import Player
from gridtide.inputs.loading import watched_settings
from gridtide.inputs.options import RunOptions
from gridtide.inputs.shipped import shipped
from gridtide.runtime.partition import Partition
from gridtide.simulation.loop import Simulation


def build_follower(partition: Partition, settings: RunSettings) -> Follower:
    scenario = partition.scenario
    whole = Neighbourhood(
        Simulation(scenario, settings.seed, "auto"),
        partition.roster,
        partition.topics,
        settings,
        _methods(scenario, settings),
        _profiles(),
    )
    return Follower(whole, Player(scenario, whole) if scenario.rolling else None)


def _methods(scenario: Scenario, first: RunSettings) -> dict[str, RunSettings]:
    """The page's menu. It leaves out an installed method whose required settings are not given."""
    methods = {}
    for name in (*METHODS, *UserMethodSpec.names()):
        with suppress(InputError):
            methods[name] = watched_settings(scenario, RunOptions(method=name))
    return methods | {first.method.name: methods.get(first.method.name, first)}


def _profiles() -> dict[str, LossProfile]:
    """The shipped ones, and each installed loss model that needs no settings."""
    profiles = {name: read_profile(path) for name, path in shipped("loss profile").items()}
    for name in UserLoss.names():
        with suppress(InputError):
            profiles.setdefault(name, validate(LossProfile, {"loss": {"model": name}}, name))
    return profiles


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
