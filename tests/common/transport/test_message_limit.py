"""A real Mosquitto with a packet limit: messages are fitted to it, or the run names it."""

import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridtide
from common.protocol.messages.base import MAX_MESSAGE_BYTES, BadMessage
from common.protocol.messages.codec import decode, encode
from common.protocol.messages.meters import Goodbye, Hello
from common.protocol.messages.pieces import Joiner, Piece, split
from common.protocol.peer import Outgoing
from common.protocol.topics import Topics
from common.transport import BrokerAddress, message_limit, run_service
from tests.support.mosquitto import Mosquitto
from tests.support.wiring import Wiring

EXAMPLES = Path(__file__).parents[3] / "examples"


def limited(folder, *settings):
    return Mosquitto(folder, ["allow_anonymous true", *settings])


@pytest.mark.parametrize(
    ("setting", "may_echo", "least", "most"),
    [
        ("max_packet_size 131072", True, 131_000, 131_072),
        ("max_packet_size 131072", False, 131_000, 131_072),
        ("message_size_limit 4321", True, 4321, 4321),
        ("", True, MAX_MESSAGE_BYTES, MAX_MESSAGE_BYTES),
        ("", False, MAX_MESSAGE_BYTES, MAX_MESSAGE_BYTES),
    ],
)
async def test_the_limit_is_found(tmp_path, monkeypatch, setting, may_echo, least, most):
    (tmp_path / "rules").write_text(f"topic readwrite {'#' if may_echo else 'other'}\n")
    monkeypatch.setattr(message_limit, "_FIRST_ECHO_S", 10 if may_echo else 0.05)
    with limited(tmp_path, setting, f"acl_file {tmp_path}/rules") as broker:
        assert least <= await message_limit.find_message_limit(broker.address, Topics()) <= most


def test_the_disconnections_of_the_search_log_no_traceback(tmp_path, caplog):
    with limited(tmp_path, "set_tcp_nodelay true", "max_packet_size 2000") as broker:
        for _ in range(5):
            assert run_service(message_limit.find_message_limit(broker.address, Topics())) > 1900
    assert not [record for record in caplog.records if record.name == "asyncio"]


@pytest.mark.slow
def test_a_run_in_pieces_gives_the_result_of_a_run_in_memory(tmp_path):
    flags = {"loss": "30%", "reference": "never"}
    with limited(tmp_path, "max_packet_size 2000") as broker:
        result = gridtide.run("feeder-420", broker=str(broker.address), **flags)
    expected = gridtide.run("feeder-420", transport="memory", **flags)
    assert (result.status, result.messages) == ("converged", expected.messages)
    assert result.load_kw == expected.load_kw


def test_a_limit_that_is_too_small_is_named(tmp_path):
    with (
        limited(tmp_path, "message_size_limit 300") as broker,
        pytest.raises(gridtide.GridtideError, match="packet limit that leaves 300 bytes"),
    ):
        gridtide.run("six-homes", broker=str(broker.address))


@pytest.mark.slow
def test_a_meter_of_protocol_1_is_never_sent_pieces(tmp_path):
    flags = {"hosts": 3, "remote_hosts": 1, "neighbourhood": "elm", "reference": "never"}
    with limited(tmp_path, "message_size_limit 2000") as broker:
        address, street = broker.address, EXAMPLES / "paho_street.yaml"
        command = [sys.executable, EXAMPLES / "paho_meter.py", address.host, str(address.port)]
        with subprocess.Popen(command) as meter:
            try:
                assert gridtide.run(street, broker=str(address), **flags).status == "converged"
                long_trace = {"model": "trace", "pattern": "0" * 2000}
                with pytest.raises(gridtide.GridtideError, match=r"2,000 bytes.*host-3 speaks"):
                    gridtide.run(street, broker=str(address), loss=long_trace, **flags)
            finally:
                meter.kill()


def test_a_host_of_protocol_1_whose_reports_cannot_pass_is_named():
    wiring = Wiring("feeder-420")
    wiring.utility.message_limit_bytes = 20_000
    hello = Hello(epoch="a", first_meter=0, meters=420, slots=wiring.scenario.grid.slots)
    with pytest.raises(gridtide.GridtideError, match=r"20,000 bytes.*host-1 speaks protocol 1"):
        list(wiring.utility.receive(wiring.topics.presence("host-1"), encode(hello), 0))


def test_a_message_over_the_protocols_limit_stops_its_sender():
    huge = Outgoing("topic", Goodbye(epoch="a" * MAX_MESSAGE_BYTES))
    with pytest.raises(gridtide.GridtideError, match="limit of 1,000,000"):
        Wiring("two-devices").publish([huge])


def test_a_stated_limit_is_checked_and_handed_on(monkeypatch):
    monkeypatch.setenv("GRIDTIDE_MAX_MESSAGE_BYTES", "128000")
    assert BrokerAddress.parse("mqtt://h").environment()["GRIDTIDE_MAX_MESSAGE_BYTES"] == "128000"
    monkeypatch.setenv("GRIDTIDE_MAX_MESSAGE_BYTES", "128 kB")
    with pytest.raises(gridtide.InputError, match="whole number of bytes"):
        BrokerAddress.parse("mqtt://h")


@given(st.integers(501, MAX_MESSAGE_BYTES), st.integers(500, 200_000), st.sets(st.integers(0, 9)))
def test_pieces_fit_and_a_message_arrives_whole_or_not_at_all(size, limit, lost):
    messages = [bytes([number]) * size for number in range(3)]
    sent = [
        (whole, encode(piece))
        for whole in messages
        for piece in split(whole, max(limit, size // 50))
    ]
    assert max(len(piece) for _, piece in sent) <= max(limit, size // 50)
    joiner = Joiner()
    joined = [
        joiner.add("a", decode(piece)) for at, (_, piece) in enumerate(sent) if at not in lost
    ]
    spoiled = {whole for at, (whole, _) in enumerate(sent) if at in lost}
    assert list(filter(None, joined)) == [whole for whole in messages if whole not in spoiled]


@pytest.mark.parametrize(("offset", "size"), [(-1, 4), (0, 3), (0, 4), (0, MAX_MESSAGE_BYTES + 1)])
def test_a_malformed_piece_is_a_bad_message(offset, size):
    with pytest.raises(BadMessage):
        Joiner().add("a", Piece(offset=offset, size=size, checksum=0, data=b"data"))
