"""The users' own packages that a Compose project's image installs."""

import zipfile
from collections.abc import Sequence
from importlib.metadata import PathDistribution
from pathlib import Path

from common.basics.user_code import UserSpec
from common.basics.validation import plain_word
from common.errors import InputError
from common.scenario.document import Scenario

# In the build folder. The Dockerfile installs what is there.
WHEELS_FOLDER = "wheels"


def check_wheels(wheels: Sequence[Path], scenario: Scenario) -> None:
    """What the scenario names must be in the image, and not only on this machine."""
    registered = {entry for wheel in wheels for entry in _entry_points(wheel)}
    for part in (scenario.spec.method, *scenario.loss):
        if isinstance(part, UserSpec) and (part.GROUP, getattr(part, part.KEY)) not in registered:
            raise InputError(
                f"The image needs the package with the {part.NOUN} {getattr(part, part.KEY)}. "
                "Build it with `pip wheel --no-deps FOLDER`, and add --install WHEEL."
            )


def _entry_points(wheel: Path) -> set[tuple[str, str]]:
    """Each one's group and name. Nothing is imported."""
    try:
        with zipfile.ZipFile(wheel) as archive:
            found = [at for at in zipfile.Path(archive).iterdir() if at.name.endswith(".dist-info")]
            if found and wheel.suffix == ".whl":
                entries = PathDistribution(found[0]).entry_points
                return {(entry.group, plain_word(entry.name)) for entry in entries}
    except OSError as error:
        raise InputError(f"Cannot read --install {wheel}: {error.strerror}.") from None
    except zipfile.BadZipFile:
        pass
    raise InputError(f"--install {wheel} is not a wheel. Build one with `pip wheel --no-deps`.")
