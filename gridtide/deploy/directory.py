"""Which service carries which home. The setup service writes it, and `gridtide chaos` reads it."""

import json
from dataclasses import dataclass

from common.basics.versions import refuse_newer
from common.model.names import NameRun, Names

_FORMAT = 1


@dataclass(frozen=True)
class Directory:
    names: Names
    meters_of: dict[str, range]

    def service_of(self, home: str) -> str | None:
        meter = self.names.find(home)
        if meter is None:
            return None
        return next(service for service, meters in self.meters_of.items() if meter in meters)

    def to_bytes(self) -> bytes:
        services = {name: (meters.start, meters.stop) for name, meters in self.meters_of.items()}
        content = {"format": _FORMAT, "names": self.names.runs, "services": services}
        return json.dumps(content).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Directory":
        content = json.loads(data)
        refuse_newer(content, _FORMAT, "This project's list of homes")
        return cls(
            Names([NameRun(*run) for run in content["names"]]),
            {name: range(*meters) for name, meters in content["services"].items()},
        )
