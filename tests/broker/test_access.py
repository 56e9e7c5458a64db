"""The access rules in a real Mosquitto, judged by what arrives."""

from contextlib import AsyncExitStack
from dataclasses import replace

import pytest

from broker.access import mosquitto_files, rights
from common.errors import GridtideError
from common.protocol.topics import Topics
from common.transport.mqtt_link import MqttLink
from tests.support.mosquitto import Mosquitto

pytestmark = pytest.mark.slow

# Each topic's writers, and its readers.
TABLE = {
    "prices": ("utility", "host-1 host-2 dashboard"),
    "reports/host-1": ("host-1", "utility dashboard"),
    "reports/host-2": ("host-2", "utility dashboard"),
    "presence/utility": ("utility", "host-1 host-2 dashboard"),
    "presence/host-1": ("host-1", "utility dashboard"),
    "presence/host-2": ("host-2", "utility dashboard"),
    "schedules/host-1": ("host-1", "dashboard"),
    "schedules/host-2": ("host-2", "dashboard"),
    "progress/utility": ("utility", "dashboard"),
    "progress/wireless": ("wireless", "dashboard"),
    "control/utility": ("dashboard", "utility"),
    "control/wireless": ("dashboard", ""),
    "control/host-1": ("dashboard", "host-1"),
    "control/host-2": ("dashboard", "host-2"),
    "reports/host-3": ("", ""),
    "other": ("", ""),
}
GRANTED = rights(Topics(), ["host-1", "host-2"])


@pytest.fixture
def address(tmp_path):
    folder = tmp_path / "conf.d"
    folder.mkdir()
    passwords = {role: f"{role}'s secret" for role in GRANTED}
    for name, text in mosquitto_files(GRANTED, passwords, str(folder)).items():
        (folder / name).write_text(text)
    with Mosquitto(tmp_path, [f"include_dir {folder}"]) as mosquitto:
        yield lambda role, owner=None: replace(
            mosquitto.address, username=role, password=passwords[owner or role]
        )


async def test_exactly_the_messages_of_the_table_arrive(address):
    arrived = set()
    async with AsyncExitStack() as stack:
        readers = {
            role: await stack.enter_async_context(MqttLink(address(role), ["#"]))
            for role in GRANTED
        }
        for writer in GRANTED:
            async with MqttLink(address(writer), []) as link:
                for topic in TABLE:
                    await link.publish(f"gridtide/default/{topic}", writer.encode(), reliable=True)
                    await link.publish(f"gridtide/other/{topic}", writer.encode(), reliable=True)
        for reader, link in readers.items():
            while message := await link.receive(0.5):
                arrived.add((message[1].decode(), message[0], reader))
    assert arrived == {
        (writer, f"gridtide/default/{topic}", reader)
        for topic, (writers, readers) in TABLE.items()
        for writer in writers.split()
        for reader in readers.split()
    }


async def test_one_roles_password_does_not_open_another(address):
    with pytest.raises(GridtideError, match="refused the password"):
        async with MqttLink(address("utility", owner="host-1"), []):
            pass
