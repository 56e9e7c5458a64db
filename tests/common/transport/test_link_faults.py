"""The link when the broker is absent, restarts, is cut off or turns it away."""

import asyncio
import re
import socket
import time
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from broker.embedded import embedded_broker
from common.errors import GridtideError
from common.transport import BrokerAddress, connection, mqtt_link
from common.transport.mqtt_link import MqttLink
from tests.support.mosquitto import Mosquitto, free_port

pytestmark = pytest.mark.slow


async def echoes(link, topic="echo"):
    """Whether a message comes back within ten seconds of trying."""
    for _ in range(200):
        await link.publish(topic, b"hello")
        if await link.receive(0.05) == (topic, b"hello"):
            return True
    return False


async def failure(address, patience_s):
    with pytest.raises(GridtideError) as caught:
        async with asyncio.timeout(20), MqttLink(address, ["echo"], patience_s=patience_s):
            pass
    return str(caught.value)


@asynccontextmanager
async def cable_to(broker, rewrite=bytes):
    """A relay on loopback, and a function that silences the connections made through it so far."""
    writers, cut = [], set()

    async def carry(reader, writer):
        writers.append(writer)
        with suppress(OSError):
            while data := await reader.read(65_536):
                if writer not in cut:
                    writer.write(rewrite(data))

    async def relay(reader, writer):
        far_reader, far_writer = await asyncio.open_connection(broker.host, broker.port)
        await asyncio.gather(carry(reader, far_writer), carry(far_reader, writer))

    server = await asyncio.start_server(relay, "127.0.0.1", 0)
    try:
        yield replace(broker, port=server.sockets[0].getsockname()[1]), lambda: cut.update(writers)
    finally:
        server.close()
        for writer in writers:
            writer.close()
        await asyncio.sleep(0.05)


async def test_a_refused_connection_does_not_use_up_the_patience():
    address = BrokerAddress("127.0.0.1", free_port())
    assert f"{address}: nothing listens there" in await failure(address, patience_s=3600)


async def test_a_server_that_never_answers_is_given_up():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        assert "does not answer" in await failure(
            BrokerAddress(*mute.getsockname()), patience_s=0.1
        )


async def test_endless_patience_outwaits_a_late_broker(tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt_link, "_NO_LISTENER_PATIENCE_S", 0)
    mosquitto = Mosquitto(tmp_path)

    async def service():
        async with MqttLink(mosquitto.address, ["echo"], patience_s=None) as link:
            return await echoes(link)

    task = asyncio.create_task(service())
    await asyncio.sleep(0.3)
    with mosquitto:
        assert await task


@pytest.mark.parametrize("patience_s", [10, None])
async def test_a_restart_drops_publishes_and_then_heals(tmp_path, monkeypatch, patience_s):
    if patience_s is None:
        monkeypatch.setattr(mqtt_link, "LOST_PATIENCE_S", 0)
    with Mosquitto(tmp_path) as mosquitto:
        async with MqttLink(mosquitto.address, ["echo"], patience_s=patience_s) as link:
            mosquitto.stop()
            for _ in range(3):
                await link.publish("echo", b"into the void", reliable=True)
                assert await link.receive(0.1) is None
            mosquitto.start()
            assert await echoes(link)


async def test_a_broker_that_stays_away_is_reported(monkeypatch):
    monkeypatch.setattr(mqtt_link, "LOST_PATIENCE_S", 0.2)
    running = embedded_broker()
    async with MqttLink(running.__enter__(), ["echo"], will=("echo", b"gone")) as link:
        running.__exit__(None, None, None)
        with pytest.raises(GridtideError, match=r"out of reach for 0\.2 s: nothing listens"):
            await asyncio.wait_for(link.receive(None), 20)


async def test_a_silent_cut_is_noticed_and_the_old_will_comes_first(mosquitto_broker, monkeypatch):
    monkeypatch.setattr(connection, "KEEPALIVE_S", 2)
    async with (
        cable_to(mosquitto_broker) as (address, cut),
        MqttLink(mosquitto_broker, ["cut"]) as watcher,
        MqttLink(address, ["cut"], will=("cut", b"gone")) as link,
    ):
        cut()
        assert await echoes(link, "cut")
        assert await watcher.receive(10) == ("cut", b"gone")
        assert await watcher.receive(10) == ("cut", b"hello")


def block_until_published(broker, topic):
    """Holds up the event loop, as a long solve does, until another client hears a message."""
    heard, witness = [], Client(CallbackAPIVersion.VERSION2)
    witness.on_message = lambda _, __, message: heard.append(message.payload)
    witness.connect(broker.host, broker.port)
    witness.subscribe(topic)
    deadline = time.monotonic() + 30
    while not heard and time.monotonic() < deadline:
        witness.loop(0.1)
    witness.disconnect()
    return heard


async def test_a_link_dropped_during_a_long_solve_carries_on(mosquitto_broker, monkeypatch):
    monkeypatch.setattr(connection, "KEEPALIVE_S", 1)
    async with MqttLink(mosquitto_broker, ["solve"], will=("solve/will", b"gone")) as link:
        assert block_until_published(mosquitto_broker, "solve/will") == [b"gone"]
        for _ in range(5):
            await link.publish("solve", b"into the void", reliable=True)
        assert await echoes(link, "solve")


async def test_a_reliable_publish_does_not_wait_for_its_acknowledgement(mosquitto_broker):
    async with cable_to(mosquitto_broker) as (address, cut):
        link = await MqttLink(address, []).__aenter__()
        cut()
        async with asyncio.timeout(connection.KEEPALIVE_S):
            for _ in range(100):
                await link.publish("unheard", b"hello", reliable=True)
        assert link.connected
    await link.__aexit__()


async def test_a_large_backlog_holds_its_sender_until_the_connection_ends(mosquitto_broker):
    async def flood():
        for _ in range(20):
            await link.publish("unheard", bytes(900_000), reliable=True)

    async with cable_to(mosquitto_broker) as (address, cut):
        link = await MqttLink(address, []).__aenter__()
        cut()
        flooding = asyncio.create_task(flood())
        assert not (await asyncio.wait([flooding], timeout=0.5))[0]
    await asyncio.wait_for(flooding, 10)
    await link.__aexit__()


async def test_a_cancelled_sign_in_leaves_no_connection():
    reached, ended = asyncio.Event(), asyncio.Event()

    async def accept_late(reader, writer):
        await reader.read(65_536)
        reached.set()
        await asyncio.sleep(0.05)
        writer.write(b"\x20\x02\x00\x00")
        await reader.read()
        writer.close()
        ended.set()

    async with await asyncio.start_server(accept_late, "127.0.0.1", 0) as server:
        address = BrokerAddress(*server.sockets[0].getsockname())
        task = asyncio.create_task(MqttLink(address, []).__aenter__())
        await reached.wait()
        task.cancel()
        await asyncio.wait_for(ended.wait(), 10)
        with pytest.raises(asyncio.CancelledError):
            await task


async def test_a_dot_survives_a_broker_that_reads_it_as_a_slash(mosquitto_broker):
    """RabbitMQ does. On the wire the dot stays, which is where meters of protocol 1 listen."""
    topics = ["g/elm.st/prices", "g/elm.st/reports/host-1"]
    async with (
        cable_to(mosquitto_broker, lambda data: data.replace(b"elm.st", b"elm/st")) as (rabbit, _),
        MqttLink(rabbit, [topics[0], "g/elm.st/reports/+"]) as link,
    ):
        for topic in topics:
            await link.publish(topic, b"hello")
            assert await link.receive(10) == (topic, b"hello")


async def test_tls_with_a_password_carries_small_and_large_messages(secure_broker):
    payloads = [bytes([index]) * size for index, size in enumerate([1, 900_000, 2, 3] * 12)]
    async with MqttLink(secure_broker, ["echo"]) as link:
        for payload in payloads:
            await link.publish("echo", payload)
        for payload in payloads:
            assert await link.receive(10) == ("echo", payload)


@pytest.mark.parametrize(
    ("mistake", "sentence"),
    [
        ({"password": "hunter3"}, "refused the password or the user name 'ann'"),
        ({"username": None, "password": None}, "refused a client with no user name"),
        ({"ca_file": None}, "is not trusted: self"),
        ({"host": "localhost"}, "is not trusted: Hostname mismatch"),
    ],
)
async def test_a_refusal_is_named_even_with_endless_patience(secure_broker, mistake, sentence):
    message = await failure(replace(secure_broker, **mistake), patience_s=None)
    assert sentence in message
    assert "hunter" not in message


async def test_the_wrong_scheme_is_pointed_out(secure_broker, mosquitto_broker):
    for address in (replace(secure_broker, tls=False), replace(mosquitto_broker, tls=True)):
        assert "mqtt:// or mqtts://" in await failure(address, patience_s=0)


@asynccontextmanager
async def scripted_server(*answers):
    """A server that answers each read with the next of `answers`, and then closes."""

    async def converse(reader, writer):
        for answer in answers:
            await reader.read(65_536)
            writer.write(answer)
        writer.close()

    async with await asyncio.start_server(converse, "127.0.0.1", 0) as server:
        yield BrokerAddress(*server.sockets[0].getsockname())


@pytest.mark.parametrize(
    ("answers", "sentence"),
    [
        ([b""], "it closed the connection"),
        ([b"HTTP/1.1 400 Bad Request\r\n\r\n"], "it closed the connection"),
        ([b"\x20\x02\x00\x00", b""], "it closed the connection"),
        ([b"\x20\x02\x00\x00", b"\x90\x03\x00\x01\x80"], "forbids reading echo"),
        ([b"\x20\x02\x00\x02"], "refused the connection: Client identifier not valid"),
        ([b"\x20\x02\x00\x03"], "Cannot reach the broker .*: Server unavailable"),
    ],
)
async def test_a_failed_sign_in_is_named(answers, sentence):
    async with scripted_server(*answers) as address:
        assert re.search(sentence, await failure(address, patience_s=0))


async def test_pings_keep_an_idle_link_connected(any_broker, monkeypatch):
    monkeypatch.setattr(connection, "KEEPALIVE_S", 2)
    async with MqttLink(any_broker, ["idle"], will=("idle", b"gone")) as link:
        assert await link.receive(4) is None
        assert link.connected
