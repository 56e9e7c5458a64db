"""Each service's part of a scenario. The utility gets no homes, and a host only its own."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any

import msgspec
import numpy as np

from common.basics.arrays import Floats
from common.basics.plugins import discover
from common.basics.versions import refuse_newer
from common.errors import InputError
from common.grid.network import Network
from common.model.connection import Connections
from common.model.fallbacks import DEFAULT_FALLBACK
from common.model.homes import Homes
from common.model.names import NameRun, Names
from common.model.supply import Supply
from common.protocol.roster import Roster
from common.protocol.settings import RunSettings
from common.protocol.topics import Topics

# Format 2 adds the grid, a connection's import limit, fees and series, and devices' kinds and
# optional columns. A config that needs none of them is written as format 1, which release 1 reads.
_FIRST_FORMAT, CONFIG_FORMAT = 1, 2
_FIRST_KINDS = {"battery", "cycle", "deferrable", "elastic", "solar"}


@dataclass(frozen=True)
class UtilityConfig:
    topics: Topics
    supply: Supply
    roster: Roster
    settings: RunSettings | None = None
    """The run to begin at once. Without one the utility waits to be asked."""

    def to_bytes(self) -> bytes:
        supply = {key: value for key, value in vars(self.supply).items() if value is not None}
        network = supply.pop("network", None)
        settings = None if self.settings is None else self.settings.as_data()
        if settings and settings["fallback"] == DEFAULT_FALLBACK:
            del settings["fallback"]  # Earlier releases refuse the key.
        return _encode(
            "utility",
            self.topics,
            format=CONFIG_FORMAT if network or "silent_home_kw" in supply else _FIRST_FORMAT,
            supply=supply,
            network=network and network.as_data(),
            roster={host: (meters.start, meters.stop) for host, meters in self.roster.items()},
            settings=settings,
        )

    @classmethod
    def from_bytes(cls, data: bytes, source: str = "the part") -> "UtilityConfig":
        with _decoded(data, "utility", source) as part:
            stored = part.get("network")
            network = Network.from_data(_with_arrays(stored)) if stored else None
            return cls(
                Topics(part["neighbourhood"]),
                Supply(**_with_arrays(part["supply"]), network=network),
                {host: range(*meters) for host, meters in part["roster"].items()},
                None if part["settings"] is None else RunSettings.model_validate(part["settings"]),
            )


@dataclass(frozen=True)
class HostConfig:
    topics: Topics
    host: str
    first_meter: int
    homes: Homes
    opening_kw: Floats | None = None
    """[home, slot], in a rolling plan: the net load that each home's opening plan is near."""

    @classmethod
    def cut(cls, homes: Homes, roster: Roster, topics: Topics, host: str) -> "HostConfig":
        """The host's share of a whole neighbourhood's `homes`."""
        meters = roster[host]
        return cls(topics, host, meters.start, homes.between(meters.start, meters.stop))

    def to_bytes(self) -> bytes:
        homes, connection = self.homes, self.homes.connection.in_use()
        constant_export_limit_only = [column.ndim for column in connection.values()] == [1]
        tables = {kind: table.stored_columns() for kind, table in homes.tables.items()}
        first_devices_only = tables.keys() <= _FIRST_KINDS and all(
            tables[kind].keys().isdisjoint(table.NEUTRAL) for kind, table in homes.tables.items()
        )
        first_format = constant_export_limit_only and first_devices_only
        return _encode(
            "meter",
            self.topics,
            format=_FIRST_FORMAT if first_format else CONFIG_FORMAT,
            host=self.host,
            first_meter=self.first_meter,
            names=homes.names.runs,
            homes={
                "slot_hours": homes.slot_hours,
                "base_load_kw": homes.base_load_kw,
                **connection,
                "first_device": homes.first_device,
                "device_labels": homes.device_labels,
                "device_label": homes.device_label,
            },
            tables=tables,
            devices_of=homes.devices_of,
            **({} if self.opening_kw is None else {"opening": {"opening_kw": self.opening_kw}}),
        )

    @classmethod
    def from_bytes(cls, data: bytes, source: str = "the part") -> "HostConfig":
        kinds = discover("common.model.devices", "TABLE")
        with _decoded(data, "meter", source) as part:
            tables, arrays = part["tables"].items(), _with_arrays(part["homes"])
            stored = [field.name for field in fields(Connections) if field.name in arrays]
            connection = Connections.of(**{name: arrays.pop(name) for name in stored})
            homes = Homes(
                names=Names([NameRun(*run) for run in part["names"]]),
                tables={kind: kinds[kind].from_stored(_with_arrays(own)) for kind, own in tables},
                devices_of=_with_arrays(part["devices_of"]),
                connection=connection,
                **arrays,
            )
            topics, opening = Topics(part["neighbourhood"]), _with_arrays(part.get("opening", {}))
            return cls(topics, part["host"], part["first_meter"], homes, **opening)


def _encode(role: str, topics: Topics, **content: Any) -> bytes:
    def array(values: Any) -> dict[str, Any]:
        flat = np.ascontiguousarray(values).reshape(-1).view(np.uint8)
        return {"dtype": values.dtype.str, "shape": values.shape, "data": flat.data}

    header = {"format": _FIRST_FORMAT, "role": role, "neighbourhood": topics.neighbourhood}
    return msgspec.msgpack.encode(header | content, enc_hook=array)


@contextmanager
def _decoded(data: bytes, role: str, source: str) -> Iterator[dict[str, Any]]:
    try:
        part = msgspec.msgpack.decode(data, type=dict[str, Any])
    except (msgspec.MsgspecError, ValueError):
        part = {}
    refuse_newer(part, CONFIG_FORMAT, source)
    if part.get("role") != role:
        raise InputError(f"{source} is not the part of a {role}. `gridtide compose` writes those.")
    try:
        yield part
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(f"{source} is damaged. `docker compose up` writes it anew.") from None


def _with_arrays(encoded: dict[str, Any]) -> dict[str, Any]:
    """Takes the raw bytes out of `encoded` as it goes, so that a fleet is never held twice."""
    found = {}
    for name in list(encoded):
        value = encoded.pop(name)
        if isinstance(value, dict):
            value = np.frombuffer(value["data"], value["dtype"]).reshape(value["shape"]).copy()
        found[name] = value
    return found
