"""Real brokers, a real browser and a real Docker engine. Each skips where it is missing."""

import os
import subprocess
from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import HealthCheck, settings

from broker.embedded import embedded_broker
from tests.support.mosquitto import Mosquitto, find_tool

settings.register_profile(
    "repeatable", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


def _fail_skip_in_ci(report):
    """CI installs every tool, so a skip there is a test that has silently stopped running."""
    if report.skipped and os.environ.get("CI") == "true":
        reason = report.longrepr[2] if isinstance(report.longrepr, tuple) else report.longrepr
        report.outcome = "failed"
        report.longrepr = f"No test may be skipped when CI=true. {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_skip_in_ci((yield))


def pytest_terminal_summary(terminalreporter):
    skips = terminalreporter.stats.get("skipped", [])
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skips)
    for reason, count in reasons.most_common():
        terminalreporter.line(f"{count} skipped: {reason}")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "docker_client" in item.fixturenames:
            item.add_marker("docker")
        if "browser" in item.fixturenames:
            item.add_marker("browser")
        if item.get_closest_marker("docker") or item.get_closest_marker("browser"):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def amqtt_broker():
    with embedded_broker() as address:
        yield address


@pytest.fixture(scope="session")
def mosquitto_broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("mosquitto")) as mosquitto:
        yield mosquitto.address


@pytest.fixture(scope="module")
def secure_broker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secure")
    certificate, key, passwords = folder / "certificate.pem", folder / "key.pem", folder / "users"
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 "
        "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    for command in (
        [find_tool("openssl"), *request.split(), "-out", certificate, "-keyout", key],
        [find_tool("mosquitto_passwd"), "-b", "-c", passwords, "ann", "hunter2"],
    ):
        subprocess.run(command, check=True, capture_output=True)
    settings = [f"certfile {certificate}", f"keyfile {key}", f"password_file {passwords}"]
    with Mosquitto(folder, settings) as mosquitto:
        yield replace(
            mosquitto.address, tls=True, username="ann", password="hunter2", ca_file=certificate
        )


@pytest.fixture(params=["amqtt", "mosquitto"])
def any_broker(request):
    return request.getfixturevalue(f"{request.param}_broker")


@pytest.fixture(scope="module")
def browser():
    """The system's Chromium under Playwright's synchronous API.

    Playwright holds this thread's event loop until the module ends, so keep async tests and
    `asyncio.run` out of a module that uses it.
    """
    chromium = find_tool("chromium", "chromium-browser", "google-chrome")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="session")
def docker_client():
    import docker

    try:
        client = docker.from_env()
        client.ping()
    except (docker.errors.DockerException, OSError):
        pytest.skip("Docker is not running, or this user may not use it")
    yield client
    client.close()
