"""One home's meter, written from docs/protocol.md with paho-mqtt and msgpack alone.

It answers for the last home of paho_street.yaml. With a broker on this machine:

    python paho_meter.py localhost 1883 &
    gridtide run paho_street.yaml --hosts 3 --remote-hosts 1 --neighbourhood elm \
        --broker mqtt://localhost:1883

It trusts its broker. A meter for the field would check each message before using it.
"""

import socket
import struct
import sys
import time
import uuid
from typing import Any

import msgpack
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

ROOT, HOST, METER = "gridtide/elm", "host-3", 2
EPOCH = uuid.uuid4().hex

# The home: a base load, and a heat pump that would like to draw PREFERRED_KW all the time.
SLOT_HOURS = 0.5
BASE_KW = [0.4, 0.4, 1.0, 1.8, 0.9, 0.3]
PREFERRED_KW, MAX_KW, DISCOMFORT = 2.0, 3.0, 0.4

Message = dict[str, Any]
Series = list[float]


def pack(code: str, values: list[Any]) -> bytes:
    return struct.pack(f"<{len(values)}{code}", *values)


def unpack(code: str, array: bytes) -> list[Any]:
    return [value for (value,) in struct.iter_unpack(f"<{code}", array)]


def encode(kind: str, **keys: Any) -> bytes:
    return bytes(msgpack.packb({"type": kind, "v": 1, "epoch": EPOCH, **keys}))


def net_load(plan: Series) -> Series:
    return [base + kw for base, kw in zip(BASE_KW, plan, strict=True)]


def discomfort(plan: Series) -> float:
    return SLOT_HOURS * DISCOMFORT * sum((PREFERRED_KW - kw) ** 2 for kw in plan)


def best_plan(price: Series, penalty: Series, anchor: Series) -> Series:
    """Minimises discomfort + h * (price * kw + penalty / 2 * (kw - anchor)^2), slot by slot."""
    unbounded = (
        (2 * DISCOMFORT * PREFERRED_KW - cost + pull * near) / (2 * DISCOMFORT + pull)
        for cost, pull, near in zip(price, penalty, anchor, strict=True)
    )
    return [min(max(kw, 0.0), MAX_KW) for kw in unbounded]


def least_cost(price: Series) -> float:
    nothing = [0.0] * len(price)
    plan = best_plan(price, nothing, nothing)
    bill = SLOT_HOURS * sum(cost * kw for cost, kw in zip(price, net_load(plan), strict=True))
    return discomfort(plan) + bill


class Run:
    """What the meter remembers of one run. Its methods return the reply, if one is due."""

    def __init__(self, run: str) -> None:
        self.id = run
        self.round = self.delivered = 0
        self.held = -1
        self.answers = {-1: [PREFERRED_KW] * len(BASE_KW)}  # -1 is the first anchor.
        self.plan = self.answers[-1]  # What the home stands by.
        self.weight = self.first_weight = 0.0  # The weight counted in `plan`, from and to.
        self.report: Message = {}
        self.committed = False

    def acknowledge(self, acknowledgements: Message) -> bool:
        """Follows what the utility holds. False if the message is not for this meter."""
        held = unpack("i", acknowledgements["held"])
        index = METER - acknowledgements["first_meter"]
        if acknowledgements["epochs"].get(HOST) != EPOCH or not 0 <= index < len(held):
            return False
        if held[index] == -1:
            return True
        if since := unpack("d", acknowledgements.get("since", b"")):
            if self.held == -1:
                self.weight = self.first_weight = since[index]
                self.plan = self.answers[held[index]]
            self.average_in(self.answers[self.held], since[index])
            self.average_in(self.answers[held[index]], acknowledgements["weight"])
        else:
            self.plan = self.answers[held[index]]
        self.held = held[index]
        self.answers = {n: plan for n, plan in self.answers.items() if n >= self.held}
        return True

    def average_in(self, answer: Series, up_to_weight: float) -> None:
        if up_to_weight > self.weight:
            share = (up_to_weight - self.weight) / (up_to_weight - self.first_weight)
            self.plan = [kw + share * (new - kw) for kw, new in zip(self.plan, answer, strict=True)]
            self.weight = up_to_weight

    def on_prices(self, prices: Message) -> bytes | None:
        if prices["round"] < self.round or not self.acknowledge(prices["acknowledgements"]):
            return None
        if prices["round"] > self.round:
            self.round = prices["round"]
            self.delivered += 2  # This price, and the report that answers it.
            penalty = unpack("d", prices.get("penalty", b"")) or [0.0] * len(BASE_KW)
            plan = best_plan(unpack("d", prices["price"]), penalty, self.answers[self.held])
            self.answers[self.round] = plan
            self.report = {
                "meter": pack("i", [METER]),
                "answer": pack("i", [self.round]),
                "base": pack("i", [self.held]),
                "load_kw": pack("f", net_load(plan)),
                "discomfort": pack("d", [discomfort(plan)]),
            }
            if prices.get("probe"):
                cost = least_cost(unpack("d", prices["probe_price"]))
                self.report["probe"] = pack("i", [prices["probe"]])
                self.report["least_cost"] = pack("d", [cost])
        return encode(
            "reports", run=self.id, round=self.round, delivered=self.delivered, **self.report
        )

    def on_settle(self, settle: Message) -> bytes | None:
        if not self.acknowledge(settle["acknowledgements"]) or self.held == -1:
            return None
        self.committed = True
        totals = {"load_kw": pack("d", net_load(self.plan)), "discomfort": discomfort(self.plan)}
        return encode("confirm", run=self.id, first_meter=METER, meters=1, **totals)

    def schedules(self) -> bytes:
        kw = pack("d", self.plan)
        return encode("schedules", run=self.id, first_device=0, committed=self.committed, kw=kw)


class Meter:
    """The MQTT client. It passes each message to the current run."""

    def __init__(self) -> None:
        self.run, self.revision = Run(""), 0
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.will_set(f"{ROOT}/presence/{HOST}", encode("goodbye"), qos=1)
        self.client.on_connect = self.on_connect
        self.client.on_message = self.on_message

    def send(self, topic: str, payload: bytes | None, qos: int = 1) -> None:
        if payload:
            self.client.publish(f"{ROOT}/{topic}/{HOST}", payload, qos)

    def hello(self) -> None:
        roster = {"first_meter": METER, "meters": 1, "slots": len(BASE_KW)}
        self.send("presence", encode("hello", run=self.run.id, revision=self.revision, **roster))

    def on_connect(self, client: Any, *_: Any) -> None:
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for topic in ("prices", "presence/utility", f"control/{HOST}"):
            client.subscribe(f"{ROOT}/{topic}", qos=1)

    def on_message(self, _client: Any, _userdata: Any, packet: Any) -> None:
        message = msgpack.unpackb(packet.payload)
        kind = message["type"] if message["v"] == 1 else None
        if kind == "announcement":
            if message["run"] != self.run.id:
                self.run = Run(message["run"])
            self.revision = message.get("revision", 0)
            self.hello()
        elif message.get("run") != self.run.id:
            return
        elif kind == "prices":
            self.send("reports", self.run.on_prices(message), qos=0)
        elif kind == "settle":
            self.send("presence", self.run.on_settle(message))
        elif kind == "schedulerequest":
            self.send("schedules", self.run.schedules())


if __name__ == "__main__":
    meter = Meter()
    meter.client.connect(sys.argv[1], int(sys.argv[2]))
    meter.client.loop_start()
    while True:
        meter.hello()
        time.sleep(1)
