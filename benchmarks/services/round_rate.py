"""Rounds a second on six-homes, beside bare echo rounds through the same broker.

An echo round has a real round's shape and none of its work: one process broadcasts 250 bytes, and
another answers, with the stock aiomqtt client and TCP_NODELAY. There are two forms of it: an answer
for each of six meters, and one batch for them all, as a meter host sends.
"""

import asyncio
import socket
import subprocess
import sys
from statistics import median
from time import perf_counter

import aiomqtt

import gridtide
from broker.embedded import embedded_broker
from common.transport import BrokerAddress, run_service

_ROUNDS = 2_000
_REPEATS = 5
_METERS = 6
_LEAST_RATIO = 0.25


def _client(port: int) -> aiomqtt.Client:
    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    return aiomqtt.Client("127.0.0.1", port, socket_options=no_delay)


async def _answer(port: int, messages: int) -> None:
    async with _client(port) as client:
        await client.subscribe("echo/price")
        print("ready", flush=True)
        async for _ in client.messages:
            for _ in range(messages):
                await client.publish("echo/report", bytes(250 * _METERS // messages))


async def _ask(port: int, messages: int) -> float:
    async with _client(port) as client, asyncio.timeout(120):
        await client.subscribe("echo/report")
        started_s = perf_counter()
        for _ in range(_ROUNDS):
            await client.publish("echo/price", bytes(250))
            for _ in range(messages):
                await anext(client.messages)
        return _ROUNDS / (perf_counter() - started_s)


def _echo_rate(broker: BrokerAddress, messages: int) -> float:
    command = [
        sys.executable,
        "-m",
        "benchmarks.services.round_rate",
        str(broker.port),
        str(messages),
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as answerer:
        try:
            assert answerer.stdout is not None
            answerer.stdout.readline()
            return run_service(_ask(broker.port, messages))
        finally:
            answerer.kill()


def _run_rate(broker: BrokerAddress, method: str) -> float:
    flags = {"method": method, "rounds": _ROUNDS, "tolerance": 0, "reference": "never"}
    result = gridtide.run("six-homes", broker=str(broker), **flags)
    return result.rounds / result.seconds


def main() -> bool:
    with embedded_broker() as broker:
        measures = {
            "echo, one batch": lambda: _echo_rate(broker, 1),
            "echo, six answers": lambda: _echo_rate(broker, _METERS),
            "subgradient": lambda: _run_rate(broker, "subgradient"),
            "proximal": lambda: _run_rate(broker, "proximal"),
        }
        samples = [[measure() for measure in measures.values()] for _ in range(_REPEATS)]
    rates = dict(zip(measures, map(median, zip(*samples, strict=True)), strict=True))
    echo = rates["echo, one batch"]
    print("                   rounds/s  of the one-batch echo")
    for name, rate in rates.items():
        print(f"{name:18} {rate:8.0f}  {rate / echo:5.2f}")
    print(f"Target: subgradient at {_LEAST_RATIO:g} or more.")
    return rates["subgradient"] >= _LEAST_RATIO * echo


if __name__ == "__main__":
    if len(sys.argv) > 1:
        run_service(_answer(*map(int, sys.argv[1:])))
    raise SystemExit(not main())
