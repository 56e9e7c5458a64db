"""Writes a Compose project that needs nothing outside its own folder."""

import shutil
import tomllib
import zipfile
from collections.abc import Sequence
from importlib import metadata, resources
from pathlib import Path

from common.basics.user_code import UserSpec
from common.basics.validation import plain_word
from common.errors import GridtideError, InputError
from common.scenario.document import Scenario
from gridtide.deploy.bundle import bundle
from gridtide.deploy.compose_file import BUILD_FOLDER, SCENARIO_FOLDER, compose_file
from gridtide.observer.results.folder import output_folder

# In the build folder. The Dockerfile installs what is there.
_WHEELS_FOLDER = "wheels"
# What the images are built from, besides the packages. A wheel has these under share/gridtide.
_RECIPE = ("Dockerfile", "LICENSE", "README.md", "constraints.txt", "pyproject.toml")


def write_project(
    scenario: Path, hosts: int, out: Path, wheels: Sequence[Path] = (), **choices: object
) -> None:
    """The image also installs the `wheels`."""
    text = compose_file(scenario.name, hosts, choices)
    with output_folder(out, "compose") as folder:
        (folder / "docker-compose.yml").write_text(text, encoding="utf-8", newline="\n")
        for name, content in bundle(scenario).items():
            path = folder / SCENARIO_FOLDER / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        _copy_source(folder / BUILD_FOLDER)
        for wheel in wheels:
            (folder / BUILD_FOLDER / _WHEELS_FOLDER).mkdir(exist_ok=True)
            shutil.copyfile(wheel, folder / BUILD_FOLDER / _WHEELS_FOLDER / wheel.name)
        # The containers are other users. The project's own folder keeps the user's usual mode.
        for path in folder.rglob("*"):
            path.chmod(0o755 if path.is_dir() else 0o644)


def check_wheels(wheels: Sequence[Path], scenario: Scenario) -> None:
    """Refuses a user's method or loss model that the scenario names and no wheel provides."""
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
                entries = metadata.PathDistribution(found[0]).entry_points
                return {(entry.group, plain_word(entry.name)) for entry in entries}
    except OSError as error:
        raise InputError(f"Cannot read --install {wheel}: {error.strerror}.") from None
    except zipfile.BadZipFile:
        pass
    raise InputError(f"--install {wheel} is not a wheel. Build one with `pip wheel --no-deps`.")


def _copy_source(destination: Path) -> None:
    recipe = _recipe_folder()
    destination.mkdir()
    for name in _RECIPE:
        shutil.copyfile(recipe / name, destination / name)
    settings = tomllib.loads((recipe / "pyproject.toml").read_text(encoding="utf-8"))
    for pattern in settings["tool"]["setuptools"]["packages"]["find"]["include"]:
        package = pattern.removesuffix("*")
        shutil.copytree(
            str(resources.files(package)),
            destination / package,
            ignore=shutil.ignore_patterns("__pycache__", ".*"),
        )


def _recipe_folder() -> Path:
    """A checkout's root, or wherever the installer put the wheel's data."""
    root = Path(__file__).parents[2]
    candidates = [root, root / "share" / "gridtide"]
    for distribution in metadata.distributions(name="gridtide"):
        listed = (file for file in distribution.files or () if file.name == "constraints.txt")
        candidates += [Path(str(file.locate())).parent for file in listed]
    for folder in candidates:
        if all((folder / name).is_file() for name in _RECIPE):
            return folder
    raise GridtideError(
        "This installation lacks share/gridtide, which the images are built from. "
        "Install Gridtide again with pip."
    )
