"""Each service's config: taken from a scenario, or read from the file that `--part` names."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from common.errors import InputError
from common.protocol.roster import Roster, share_out
from common.protocol.service_config import HostConfig, UtilityConfig
from common.protocol.settings import check_fallback
from common.protocol.topics import Topics, host_name

if TYPE_CHECKING:
    from common.scenario.document import Scenario

Config = TypeVar("Config", HostConfig, UtilityConfig)


@dataclass(frozen=True)
class Partition:
    """A scenario whose homes are shared out among hosts."""

    scenario: "Scenario"
    roster: Roster
    topics: Topics

    @classmethod
    def load(
        cls, source: "Scenario | str | None", hosts: int | None, neighbourhood: str | None
    ) -> "Partition":
        from gridtide.inputs.loading import load_scenario

        if source is None:
            raise InputError("Name a scenario, or a file with --part.")
        topics = Topics() if neighbourhood is None else Topics(neighbourhood)
        scenario = load_scenario(source)
        return cls(scenario, share_out(len(scenario.homes), 1 if hosts is None else hosts), topics)

    @cached_property
    def first_plan(self) -> "Scenario":
        """What the services start with. Under rolling plans they get no more than a forecast."""
        if self.scenario.rolling is None:
            return self.scenario
        from gridtide.simulation.world import World

        return World(self.scenario, seed=0).forecast

    def idle_utility(self) -> UtilityConfig:
        """It waits until an observer asks for a run."""
        return UtilityConfig(self.topics, self.first_plan.supply, self.roster)

    def eager_utility(self) -> UtilityConfig:
        """It begins a paced run by itself, as a dashboard expects."""
        from gridtide.inputs.loading import watched_settings

        return replace(self.idle_utility(), settings=watched_settings(self.scenario))

    def host(self, name: str) -> HostConfig:
        return HostConfig.cut(self.first_plan.homes, self.roster, self.topics, name)

    def numbered_host(self, number: int | None) -> HostConfig:
        hosts = len(self.roster)
        if number is None and hosts > 1:
            raise InputError(f"Say which host this is, with --host 1 to --host {hosts}.")
        name = host_name(1 if number is None else number)
        if name not in self.roster:
            raise InputError(
                f"There is no host {number}: the {len(self.scenario.homes):,} homes of "
                f"{self.scenario.source} are shared among {hosts}. Check --host and --hosts."
            )
        return self.host(name)


def with_choices(config: UtilityConfig, choices: dict[str, Any]) -> UtilityConfig:
    """Changes the settings of the run that the utility begins by itself."""
    if not choices:
        return config
    if config.settings is None:
        raise InputError(f"This --part begins no run by itself, so --{min(choices)} cannot apply.")
    settings = config.settings.model_copy(update=choices)
    check_fallback(settings.fallback, config.supply, "this scenario")
    return replace(config, settings=settings)


def read_service_config(
    kind: type[Config], path: Path, scenario: str | None, **flags: object
) -> Config:
    """The file determines the scenario and `flags`, so none of them may be given too."""
    others = {"the scenario": scenario} | {f"--{name}": value for name, value in flags.items()}
    if given := [name for name, value in others.items() if value is not None]:
        raise InputError(
            f"--part already settles {' and '.join(given)}. "
            "Drop one or the other, and check the GRIDTIDE_* variables too."
        )
    try:
        return kind.from_bytes(path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check --part.") from None
