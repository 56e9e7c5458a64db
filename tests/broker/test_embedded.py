import asyncio
import os
import signal
import socket
import subprocess
import sys
import time

import aiomqtt
import pytest

from broker.amqtt_server import LARGEST_PACKET_BYTES
from broker.embedded import embedded_broker
from common.errors import GridtideError, InputError
from common.transport import BrokerAddress, run_service
from common.transport.mqtt_link import MqttLink

CONNECT = b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x00\x00\x01x"
CONNACK = b"\x20\x02\x00\x00"
PARENT = """
import signal, sys
from broker.embedded import embedded_broker
with embedded_broker() as address:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    print(address.port, flush=True)
    sys.stdin.read()
"""


async def echo(address):
    async with MqttLink(address, ["embedded/echo"], will=("embedded/will", b"")) as link:
        await link.publish("embedded/echo", b"hello")
        return await link.receive(10) == ("embedded/echo", b"hello")


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_it_serves_silently_from_any_directory_and_stops(capfd, tmp_path, monkeypatch):
    (tmp_path / "broker.py").write_text("raise SystemExit('a file of the user ran')")
    monkeypatch.chdir(tmp_path)
    with embedded_broker() as address:
        assert listens(address.port)  # A port check that hangs up at once is no error either.
        assert run_service(echo(address))
    assert not listens(address.port)
    assert capfd.readouterr() == ("", "")


def test_a_port_that_cannot_be_had_is_explained(amqtt_broker):
    with pytest.raises(GridtideError, match="already in use"), embedded_broker(amqtt_broker.port):
        pass
    with pytest.raises(InputError, match="70000"), embedded_broker(70_000):
        pass


def test_it_outlives_ctrl_c_but_not_its_parent():
    with subprocess.Popen(
        [sys.executable, "-c", PARENT],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    ) as parent:
        port = int(parent.stdout.readline())
        if hasattr(os, "killpg"):
            os.killpg(parent.pid, signal.SIGINT)
        assert run_service(echo(BrokerAddress("127.0.0.1", port)))
        parent.kill()
    deadline = time.monotonic() + 10
    while listens(port):
        assert time.monotonic() < deadline
        time.sleep(0.02)


async def test_subscriptions_come_and_go_and_overlap(amqtt_broker):
    async with aiomqtt.Client(amqtt_broker.host, amqtt_broker.port) as client:
        await client.publish("overlap/a", b"too early", qos=1)
        await client.subscribe([("overlap/+", 1), ("overlap/a", 0), ("end", 0)])
        await client.publish("overlap/a", b"once", qos=2)
        await client.unsubscribe(["overlap/+", "overlap/a"])
        await client.publish("overlap/a", b"too late")
        await client.publish("end", b"end")
        assert [(await anext(client.messages)).payload for _ in range(2)] == [b"once", b"end"]


async def test_a_hundred_clients_each_get_a_broadcast(amqtt_broker):
    async def meter(number):
        async with MqttLink(amqtt_broker, ["many/price"], will=("many/left", b"")) as link:
            await link.publish("many/ready", b"%d" % number)
            return await link.receive(30)

    async with MqttLink(amqtt_broker, ["many/ready"]) as utility:
        meters = asyncio.gather(*map(meter, range(100)))
        assert {int((await utility.receive(30))[1]) for _ in range(100)} == set(range(100))
        await utility.publish("many/price", b"7")
        assert await meters == [("many/price", b"7")] * 100


@pytest.mark.parametrize(
    "packet",
    [
        pytest.param(b"\x30\x03\x00\x01#", id="wildcard"),
        pytest.param(b"\x30\x03\x00\x09a", id="short"),
        pytest.param(b"\x30\x03\x00\x01\xff", id="not-utf-8"),
        pytest.param(b"\x30\xff\xff\xff\xff", id="endless-length"),
        pytest.param(b"\x30\x80\x80\x80" + bytes([1 + (LARGEST_PACKET_BYTES >> 21)]), id="huge"),
    ],
)
def test_a_malformed_message_costs_only_its_sender_the_connection(amqtt_broker, packet):
    with socket.create_connection((amqtt_broker.host, amqtt_broker.port), timeout=20) as client:
        client.sendall(CONNECT)
        assert client.recv(4) == CONNACK
        client.sendall(packet)
        assert client.recv(1) == b""
    assert run_service(echo(amqtt_broker))


async def test_a_second_connection_under_one_id_ends_the_first(any_broker):
    with_will = b"\x10\x17\x00\x04MQTT\x04\x06\x00\x00\x00\x01x\x00\x04gone\x00\x02ok"
    place = any_broker.host, any_broker.port
    async with MqttLink(any_broker, ["gone"]) as witness:
        with socket.create_connection(place, 20) as old, socket.create_connection(place, 20) as new:
            for client, greeting in ((old, with_will), (new, CONNECT)):
                client.sendall(greeting)
                assert client.recv(4) == CONNACK
            assert await witness.receive(10) == ("gone", b"ok")
            new.sendall(b"\xc0\x00")
            assert new.recv(2) == b"\xd0\x00"
