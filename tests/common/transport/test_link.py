"""The link against both brokers, while nothing goes wrong with the network."""

import asyncio
import os
import random
import sys
import time
from uuid import uuid4

import aiomqtt
import pytest

from common.transport import connection, mqtt_link, run_service
from common.transport.mqtt_link import MqttLink


@pytest.fixture
def topic():
    return f"test/{uuid4().hex}"


async def test_messages_of_any_size_and_quality_arrive_whole_and_in_order(any_broker, topic):
    chance = random.Random(1)
    sizes = [0, 900_000, *range(80, 130), *range(16_330, 16_390), 900_000, 1]
    messages = [(f"{topic}/\u5bb6", chance.randbytes(size)) for size in sizes]
    async with MqttLink(any_broker, [f"{topic}/+"]) as reader, MqttLink(any_broker, []) as writer:
        for message in messages:
            await writer.publish(*message, reliable=chance.random() < 0.1)
        received = [await reader.receive(10) for _ in messages]
        assert received == messages
        assert {type(payload) for _, payload in received} == {bytes}
        assert await reader.receive(0) is None


async def test_leaving_flushes_a_backlog_and_then_sends_the_will_once(any_broker, topic):
    payloads = [bytes([index]) * 900_000 for index in range(50)]
    async with MqttLink(any_broker, [topic]) as reader:
        async with MqttLink(any_broker, [], will=(topic, b"gone")) as writer:
            for payload in payloads:
                await writer.publish(topic, payload)
        for payload in [*payloads, b"gone"]:
            assert await reader.receive(10) == (topic, payload)
        assert await reader.receive(0.2) is None


async def test_a_cancelled_service_sends_its_will(any_broker, topic):
    async def service():
        async with MqttLink(any_broker, [], will=(topic, b"gone")) as link:
            await link.publish(topic, b"here")
            await link.receive(None)

    async with MqttLink(any_broker, [topic]) as reader:
        task = asyncio.create_task(service())
        assert await reader.receive(10) == (topic, b"here")
        task.cancel()
        assert await reader.receive(10) == (topic, b"gone")
        with pytest.raises(asyncio.CancelledError):
            await task


async def test_a_process_that_dies_leaves_its_last_words_and_then_its_will(any_broker, topic):
    script = f"""
import os
from common.transport import BrokerAddress, run_service
from common.transport.mqtt_link import MqttLink
async def service():
    async with MqttLink(BrokerAddress.required(), [], will=({topic!r}, b"gone")) as link:
        await link.publish({topic!r}, b"last words")
        os._exit(1)
run_service(service())
"""
    async with MqttLink(any_broker, [topic]) as reader:
        child = await asyncio.create_subprocess_exec(
            sys.executable, "-c", script, env=os.environ | any_broker.environment()
        )
        await child.wait()
        assert await reader.receive(10) == (topic, b"last words")
        assert await reader.receive(10) == (topic, b"gone")


async def test_retained_and_unsubscribed_messages_are_not_delivered(any_broker, topic):
    async with aiomqtt.Client(any_broker.host, any_broker.port) as other:
        await other.subscribe(f"{topic}/#")
        await other.publish(f"{topic}/ours", b"old", qos=1, retain=True)
        await other.publish(f"{topic}/theirs", b"old", qos=1, retain=True)
        async with MqttLink(any_broker, [f"{topic}/ours"]) as link:
            await other.publish(f"{topic}/theirs", b"new", qos=1)
            await other.publish(f"{topic}/ours", b"new", qos=2)
            assert await link.receive(10) == (f"{topic}/ours", b"new")


async def test_a_link_leaves_nothing_retained(mosquitto_broker, topic):
    async with MqttLink(mosquitto_broker, [], will=(topic, b"gone")) as link:
        await link.publish(topic, b"old", reliable=True)
    async with aiomqtt.Client(mosquitto_broker.host, mosquitto_broker.port) as later:
        await later.subscribe(topic)
        await later.publish(topic, b"new")
        assert (await anext(later.messages)).payload == b"new"


@pytest.mark.parametrize(("bound", "most"), [("MOST_QUEUED_MESSAGES", 3), ("MOST_QUEUED_BYTES", 6)])
async def test_a_full_inbox_keeps_the_newest(amqtt_broker, topic, monkeypatch, bound, most):
    monkeypatch.setattr(mqtt_link, bound, most)
    async with MqttLink(amqtt_broker, [topic]) as link:
        for number in range(10, 20):
            await link.publish(topic, b"%d" % number)
    # Leaving waited for the broker's answer, so all ten have come back.
    assert [await link.receive(0) for _ in range(3)] == [(topic, b"%d" % n) for n in (17, 18, 19)]


async def test_a_cancelled_receive_loses_no_message(amqtt_broker, topic):
    async with MqttLink(amqtt_broker, [topic]) as link:
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(link.receive(None), 0.01)
        await link.publish(topic, b"kept")
        assert await link.receive(10) == (topic, b"kept")


@pytest.mark.slow
async def test_a_long_computation_is_not_mistaken_for_a_dead_broker(any_broker, topic, monkeypatch):
    monkeypatch.setattr(connection, "KEEPALIVE_S", 2)
    async with MqttLink(any_broker, [topic], will=(topic, b"gone")) as link:
        await link.publish(topic, b"before")
        await asyncio.sleep(0)
        time.sleep(2.1)  # Over the keepalive, and under the broker's limit of 1.5 keepalives.
        assert await link.receive(10) == (topic, b"before")
        await link.publish(topic, b"after")
        assert await link.receive(10) == (topic, b"after")


def test_run_service_gives_the_result_on_a_loop_that_can_watch_sockets():
    async def loop_type():
        return type(asyncio.get_running_loop())

    assert issubclass(run_service(loop_type()), asyncio.SelectorEventLoop)
