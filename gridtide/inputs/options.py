"""The options of a run, each with its type, default and help, for every command and for Python.

An option is checked by the field of the same name: in `RunSettings` if the utility must know it,
and otherwise in `Deployment`. The dashboard's requests change `RunSettings`, with the same checks.
Every command imports this module as it starts, so it needs only the standard library.
"""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

if TYPE_CHECKING:
    from common.loss.user import LossModel
    from common.protocol.methods.user import Method
else:
    LossModel = Method = object

MethodLike: TypeAlias = str | dict[str, Any] | Method
_Rule: TypeAlias = dict[str, Any] | LossModel
LossLike: TypeAlias = float | str | PathLike[str] | Sequence[_Rule] | _Rule

_WHERE = "Where it runs"


@dataclass(frozen=True)
class Flag:
    """How an option appears on the command line."""

    metavar: str
    help: str
    panel: str | None = None
    parsed_as: object = None
    """The flag's type, if Python accepts more than a command line can give."""


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """As the user gave them, unchecked. The order is that of `gridtide run --help`."""

    method: Annotated[
        MethodLike | None,
        Flag(
            "NAME",
            "proximal, subgradient or an installed one. Default: the scenario's, else proximal.",
            parsed_as=str | None,
        ),
    ] = None
    loss: Annotated[
        LossLike | None,
        Flag(
            "RATE|NAME|FILE",
            "A rate each way (0.3 or 30%), a profile's name or file, or an installed model.",
            parsed_as=str | None,
        ),
    ] = None
    rounds: Annotated[int, Flag("N", "The most rounds to run.")] = 5000
    deadline: Annotated[
        int | None,
        Flag("N", "The day starts after N rounds, whatever each home has heard by then."),
    ] = None
    fallback: Annotated[
        str | None,
        Flag(
            "RULE",
            "What a home with no plan runs: uncoordinated, even or tariff. Default: the "
            "scenario's, else uncoordinated.",
        ),
    ] = None
    tolerance: Annotated[
        float, Flag("T", "Stop when this relative gap is proved. 0 runs all the rounds.")
    ] = 1e-4
    seed: Annotated[int, Flag("N", "Fixes which messages are lost.")] = 0
    clock: Annotated[
        str,
        Flag("NAME", "lockstep: a round closes when every host has spoken. realtime: on a timer."),
    ] = "lockstep"
    pace: Annotated[
        float | None, Flag("SECONDS", "A round's length. Default: 0.02 in realtime, else none.")
    ] = None
    reference: Annotated[
        str, Flag("WHEN", "Solve centrally too: always, never, or auto (if small).")
    ] = "auto"
    out: Annotated[
        str | PathLike[str] | None,
        Flag("DIR", "Write the results and a report here.", parsed_as=Path | None),
    ] = None
    transport: Annotated[str, Flag("NAME", "mqtt, or memory for one process.", _WHERE)] = "mqtt"
    broker: Annotated[
        str | None,
        Flag("URL", "mqtt://HOST:PORT or mqtts://HOST:PORT. Default: an embedded broker.", _WHERE),
    ] = None
    hosts: Annotated[int, Flag("N", "How many meter processes share the homes.", _WHERE)] = 1
    remote_hosts: Annotated[
        int,
        Flag("N", "The last N of those hosts join by themselves, with `gridtide meter`.", _WHERE),
    ] = 0
    neighbourhood: Annotated[
        str | None, Flag("NAME", "The run's name on the broker. Default: a fresh one.", _WHERE)
    ] = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "RunOptions":
        """Those of a public function's arguments that are options of a run."""
        return cls(
            **{each.name: arguments[each.name] for each in fields(cls) if each.name in arguments}
        )

    def given(self, names: Container[str]) -> dict[str, Any]:
        """The values of those options among `names` that are not None."""
        return {
            name: value for name, value in vars(self).items() if name in names and value is not None
        }


DEFAULTS = RunOptions()
