"""The manual's links resolve, and its reference pages leave nothing out."""

import inspect
import re
import tomllib
from dataclasses import fields
from importlib.metadata import requires

import pytest
from packaging.requirements import Requirement
from typer.main import get_command

import gridtide
from common.grid.feeder.reading.tree import MAX_BUSES
from common.grid.network import MOST_ZONE_VALUES
from common.loss.rules import MAX_RULES
from common.protocol.messages.base import MAX_MESSAGE_BYTES
from common.scenario import events, grid, homes, horizon
from common.values import forms
from gridtide.cli.commands import build_app
from tests.support.manual import DOCS, PAGES, ROOT, links, read, sections

COMMANDS = DOCS / "commands.md"


def commands(group, prefix=""):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{name} ")
        else:
            yield pytest.param(prefix + name, command, id=prefix + name)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_anchors_resolve(page):
    broken = [
        f"{path.name}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in sections(path))
    ]
    assert not broken


@pytest.mark.parametrize(("name", "command"), list(commands(get_command(build_app()))))
def test_each_flag_is_where_the_table_of_commands_points(name, command):
    row = re.search(rf"(?m)^\|[^|]*`{name}[ `].*", read(COMMANDS))
    assert row, f"{name} is not in the table"
    described = ""
    if link := re.search(r"\]\(([^#)]*)#?(.*)\) \|$", row[0]):
        page = DOCS / link[1] if link[1] else COMMANDS
        described = sections(page)[link[2]] if link[2] else read(page)
    flags = {flag for parameter in command.params for flag in parameter.opts if flag[0] == "-"}
    assert not flags - set(re.findall(r"--[a-z-]+", described))


def test_each_variable_is_listed():
    packages = [
        path.parent for path in ROOT.glob("*/__init__.py") if "bench" not in path.parent.name
    ]
    source = "".join(read(path) for package in packages for path in package.rglob("*.py"))
    variable = r"GRIDTIDE_[A-Z_]+"
    assert set(re.findall(variable, source)) == set(re.findall(variable, read(COMMANDS)))


def test_the_python_page_lists_exactly_the_public_names_and_their_parameters():
    table = sections(DOCS / "python.md")["the-gridtide-package"]
    listed = dict(re.findall(r"(?m)^\| `(\w+)(.*?)`", table))
    assert set(listed) == set(gridtide.__all__)
    for name, parameters in listed.items():
        if inspect.isfunction(public := getattr(gridtide, name)):
            assert re.findall(r"\w+", parameters) == list(inspect.signature(public).parameters)


@pytest.mark.parametrize(
    ("row", "limit"),
    [
        ("Homes", homes.MAX_HOMES),
        ("Devices in a home", homes.MAX_DEVICES_IN_A_HOME),
        ("Homes, groups and devices that are listed, and not drawn", homes.MAX_LISTED),
        ("Homes and devices together, times slots", homes.MAX_VALUES),
        ("Slots", horizon.MAX_SLOTS),
        ("Events", events.MAX_EVENTS),
        ("Limits on groups of homes", grid.MAX_LIMITS),
        ("A grid's zones, times slots", MOST_ZONE_VALUES),
        ("A feeder's buses", MAX_BUSES),
        ("Options in a `choice`", forms.MAX_OPTIONS),
        ("Loss rules", MAX_RULES),
        ("A message", MAX_MESSAGE_BYTES),
    ],
)
def test_a_stated_limit_is_the_one_in_force(row, limit):
    assert re.search(rf"\| {row} \| {limit:,}(?!,?\d)", read(DOCS / "limits.md"))


def test_the_architecture_names_real_files_and_every_fixture():
    page = DOCS / "architecture.md"
    paths = re.findall(r"`([a-z_]+/[a-z_/]+(?:\.py)?)`", read(page))
    assert paths and not [path for path in paths if not (ROOT / path).exists()]
    fixtures = re.findall(r"`([a-z-]+-\d[a-z-]*)`", sections(page)["stored-formats"])
    assert set(fixtures) == {folder.name for folder in (ROOT / "tests" / "formats").iterdir()}


def test_each_key_of_a_result_is_described():
    keys = {field.name for field in fields(gridtide.Result) if not field.name.startswith("_")}
    assert not keys - set(re.findall(r"`(\w+)`", read(DOCS / "results.md")))


def test_the_versions_for_intel_macs_meet_every_requirement():
    recipe = read(DOCS / "limits.md").partition("On an Intel Mac")[2].partition("\n\n")[0]
    versions = dict(re.findall(r"`([\w-]+)==([\d.]+)`", recipe))
    declared = tomllib.loads(read(DOCS.parent / "pyproject.toml"))["project"]["dependencies"]
    indirect = (line for name in ("cvxpy", "argon2-cffi", "paramiko") for line in requires(name))
    needs = [need for need in map(Requirement, [*declared, *indirect]) if need.name in versions]
    assert {need.name for need in needs} == set(versions) >= {"scs", "argon2-cffi-bindings"}
    assert [need for need in needs if versions[need.name] not in need.specifier] == []
