"""What `gridtide compose` writes, and what the setup service makes of it."""

import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from typer.testing import CliRunner

from common.errors import InputError
from common.protocol.service_config import HostConfig, UtilityConfig
from gridtide import load_scenario
from gridtide.cli.commands import build_app
from gridtide.deploy import layout, setup
from gridtide.deploy.bundle import bundle
from gridtide.deploy.directory import Directory
from gridtide.deploy.setup import fill_volumes
from gridtide.runtime.wireless import load_mesh
from tests.support.awkward import NAMES, write_awkward_scenario
from tests.support.meshes import line_document
from tests.support.stack import archive_of, compose_command, require_images

ROOT = Path(__file__).parents[3]


def compose(*arguments):
    arguments = ["compose", *map(str, arguments)]
    return CliRunner().invoke(build_app(), arguments, catch_exceptions=False).stdout


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def volumes(tmp_path):
    for name in ("setup", "broker", "utility", "dashboard", "wireless", "host-1", "host-2"):
        (tmp_path / "volumes" / name).mkdir(parents=True)
    return tmp_path / "volumes"


def test_the_repositorys_file_is_the_one_written_for_six_homes(tmp_path):
    compose("six-homes", "--containers=6", "--out", tmp_path)
    written = (tmp_path / "docker-compose.yml").read_text()
    in_the_root = written.replace("./image", ".").replace("./scenario:", "./scenarios:")
    assert (ROOT / "docker-compose.yml").read_text() == in_the_root


@pytest.mark.slow
def test_a_project_carries_its_data_files_and_awkward_names(tmp_path):
    path = write_awkward_scenario(tmp_path / "source")
    original = load_scenario(path)
    assert "6 homes in 6 meter containers" in compose(
        path, "--containers=9", "--out", tmp_path / "p"
    )
    (tmp_path / "source").rename(tmp_path / "gone")

    copy = load_scenario(tmp_path / "p" / "scenario" / path.name)
    assert (copy.name, list(copy.homes.names)) == (original.name, NAMES)
    np.testing.assert_equal(copy.homes.base_load_kw, original.homes.base_load_kw)
    np.testing.assert_equal(vars(copy.supply), vars(original.supply))
    subprocess.run([*compose_command(), "config", "--quiet"], cwd=tmp_path / "p", check=True)


@pytest.mark.parametrize("suffix", [".yaml", ".json"])
def test_outside_files_of_one_name_stay_apart(tmp_path, suffix):
    for name in ("a", "b", "street"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "x.csv").write_text(name)
    written = [str(tmp_path / "a" / "x.csv"), "../b/x.csv", "./x.csv"]
    path = tmp_path / "street" / f"s{suffix}"
    path.write_text(json.dumps({"loss": [{"File": name} for name in written], "file": "0101"}))
    files = bundle(path)
    document = yaml.safe_load(files[path.name])
    found = [files[Path(rule["File"]).as_posix()] for rule in document["loss"]]
    assert (found, document["file"]) == ([b"a", b"b", b"street"], "0101")


def test_a_scenario_with_nothing_outside_keeps_its_comments():
    path = ROOT / "scenarios" / "six-homes.yaml"
    assert bundle(path) == {"six-homes.yaml": path.read_bytes()}


def test_an_edited_project_is_not_overwritten(tmp_path):
    compose("six-homes", "--out", tmp_path)
    compose("six-homes", "--containers=2", "--out", tmp_path)
    (tmp_path / "scenario" / "six-homes.yaml").write_text("edited")
    with pytest.raises(InputError, match="has changed"):
        compose("six-homes", "--out", tmp_path)
    with pytest.raises(InputError, match="--containers 0"):
        compose("six-homes", "--containers=0", "--out", tmp_path / "other")


def test_an_installed_wheel_writes_the_same_project_as_the_checkout(docker_client, tmp_path):
    """The image holds Gridtide as pip installed it, with no checkout."""
    require_images(docker_client)
    container = docker_client.containers.run(
        "gridtide:local", ["compose", "six-homes", "--out=p"], network_mode="none", detach=True
    )
    try:
        assert container.wait(timeout=120)["StatusCode"] == 0, container.logs()
        with archive_of(container, "/home/gridtide/p/image") as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)
            archive.extractall(tmp_path)
    finally:
        container.remove(force=True)
    # With the same files as the checkout, it builds as the image under test did.
    written = contents(tmp_path / "image")
    assert {"Dockerfile", "broker/Dockerfile", "broker/mosquitto.conf"} <= written.keys()
    compose("six-homes", "--out", tmp_path / "from-checkout")
    assert written.keys() == contents(tmp_path / "from-checkout" / "image").keys()


def test_each_role_gets_its_own_password_and_only_its_own_homes(volumes, tmp_path):
    path = write_awkward_scenario(tmp_path)
    fill_volumes(str(path), 2, volumes)
    roles = ("utility", "dashboard", "wireless", "host-1", "host-2")
    held = {role: b"".join(contents(volumes / role).values()) for role in (*roles, "broker")}
    for role in roles:
        password = (volumes / role / "password").read_bytes()
        assert [holder for holder in held if password in held[holder]] == [role]
    for role, own in {"utility": [], "host-1": NAMES[:3], "host-2": NAMES[3:]}.items():
        assert [name for name in NAMES if name.encode() in held[role]] == own
    assert list(load_scenario(volumes / "dashboard" / "scenario" / path.name).homes.names) == NAMES


def test_a_scenarios_mesh_travels_with_its_table_of_nodes(volumes, tmp_path):
    (tmp_path / "nodes.csv").write_text("id,x,y\na,0,0\nb,50,0\n")
    mesh = line_document(nodes=0, radio={"noise": 1e-5}) | {"nodes": {"file": "nodes.csv"}}
    (tmp_path / "line.yaml").write_text(json.dumps(mesh))
    street = yaml.safe_load((ROOT / "scenarios" / "six-homes.yaml").read_text())
    path = tmp_path / "street.json"
    path.write_text(json.dumps(street | {"loss": {"model": "mesh", "file": "line.yaml"}}))
    fill_volumes(str(path), 2, volumes)
    original = load_mesh(tmp_path / "line.yaml").fingerprint()
    for copy in ("wireless/mesh.json", "dashboard/scenario/line.yaml"):
        assert load_mesh(volumes / copy).fingerprint() == original


def test_a_second_setup_changes_only_what_was_edited(volumes, tmp_path):
    path = tmp_path / "street.yaml"
    text = (ROOT / "scenarios" / "six-homes.yaml").read_text()
    path.write_text(text)
    fill_volumes(str(path), 2, volumes)
    first = contents(volumes / "host-1")
    fill_volumes(str(path), 2, volumes)
    assert contents(volumes / "host-1") == first

    path.write_text("homes: [")
    with pytest.raises(InputError):
        fill_volumes(str(path), 2, volumes)
    assert contents(volumes / "host-1") == first

    path.write_text(text.replace("home-1", "mill"))
    fill_volumes(str(path), 2, volumes)
    second = contents(volumes / "host-1")
    assert {name for name in first if first[name] != second[name]} == {"part", "revision"}
    assert HostConfig.from_bytes(second["part"]).homes.names[0] == "mill"


@pytest.mark.slow
def test_a_projects_deadline_is_a_default_that_reaches_the_utility(volumes, tmp_path, monkeypatch):
    compose("six-homes", "--deadline=12", "--out", tmp_path / "p")
    monkeypatch.setattr(layout, "VOLUMES_FOLDER", str(volumes))
    monkeypatch.delenv("GRIDTIDE_DEADLINE", raising=False)

    def deadline_under(**variables):
        config = [*compose_command(), "config"]
        text = subprocess.check_output(config, cwd=tmp_path / "p", env=os.environ | variables)
        given = yaml.safe_load(text)["services"]["setup"]["environment"]["GRIDTIDE_DEADLINE"]
        with monkeypatch.context() as inside:
            for name, value in {"SCENARIO": "six-homes", "HOSTS": "2", "DEADLINE": given}.items():
                inside.setenv(f"GRIDTIDE_{name}", value)
            setup.main()
        part = UtilityConfig.from_bytes((volumes / "utility" / "part").read_bytes())
        return part.settings.deadline

    assert deadline_under() == 12
    assert deadline_under(GRIDTIDE_DEADLINE="") is None
    with pytest.raises(SystemExit):
        deadline_under(GRIDTIDE_DEADLINE="soon")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["up", "compose", "utility", "dashboard"])
def test_a_deadline_of_zero_is_refused(command, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    own = {"up": ["--port=0"], "compose": []}.get(command, ["--broker=mqtt://127.0.0.1:9"])
    arguments = [sys.executable, "-m", "gridtide", command, "six-homes", "--deadline=0", *own]
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2 and "--deadline: expected at least 1" in done.stderr


def test_more_containers_than_homes_are_refused(volumes):
    with pytest.raises(InputError, match="--containers 6"):
        fill_volumes("six-homes", 7, volumes)


def test_the_first_format_of_the_directory_opens_and_a_newer_one_is_refused():
    stored = (ROOT / "tests" / "formats" / "compose-1" / "homes.json").read_bytes()
    homes = ["mill", "flat-1", "flat-2", "flat-5"]
    found = list(map(Directory.from_bytes(stored).service_of, homes))
    assert found == ["meter-1", "meter-1", "meter-2", None]
    with pytest.raises(InputError, match="format 2 is newer"):
        Directory.from_bytes(stored.replace(b'"format": 1', b'"format": 2'))


def test_a_projects_fallback_reaches_the_utility_if_the_cost_allows(volumes, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no `linear` part"):
        compose("six-homes", "--fallback=tariff", "--out", tmp_path / "p")
    compose("six-homes", "--fallback=Even", "--out", tmp_path / "p")
    assert "${GRIDTIDE_FALLBACK-even}" in (tmp_path / "p" / "docker-compose.yml").read_text()
    monkeypatch.setattr(layout, "VOLUMES_FOLDER", str(volumes))
    for name, value in {"SCENARIO": "six-homes", "HOSTS": "2", "FALLBACK": "even"}.items():
        monkeypatch.setenv(f"GRIDTIDE_{name}", value)
    setup.main()
    part = UtilityConfig.from_bytes((volumes / "utility" / "part").read_bytes())
    assert part.settings.fallback == "even"
    monkeypatch.setenv("GRIDTIDE_FALLBACK", "tariff")
    with pytest.raises(SystemExit):
        setup.main()
