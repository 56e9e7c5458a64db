"""Logs of received frames, against the losses from which they were written."""

import pickle
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridtide
from common.loss.frame_log import follow
from common.loss.rules import parse_rules
from common.model.names import NameRun, Names

NAMES = Names([NameRun("home", 1, 3)])


def read(folder, text, **keys):
    (folder / "log.csv").write_text(text, encoding="utf-8")
    rule = {"model": "trace", "file": "log.csv", "counter": "fCnt", **keys}
    return parse_rules(rule, NAMES, folder, "test")[0]


@pytest.mark.parametrize(
    ("counters", "pattern", "words"),
    [
        ("7", "0", "0 of 1 frame"),
        ("10 11 14 15", "001100", "2 of 6 frames were lost, at most 2 in a row"),
        ("15 14 12 10", "010100", "the newest row"),
        ("10 11 11 13 11 14", "00100", "2 repeated frames (first in row 4)"),
        ("0 1 4 2 3 6", "0000010", "2 late frames"),
        ("11 10 12 14", "00010", "1 late frame (row 3)"),
        ("65533 65534 1 2", "001100", "1 wrap-around (row 4)"),
        ("254 255 0 2", "00010", "1 wrap-around"),
        ("4294967294 4294967295 1 2", "00100", "1 wrap-around"),
        ("65533 65534 0 65535 1 3", "0000010", "1 late frame"),
        ("254 255 256 258", "00010", "1 of 5"),
        ("500 502 3 4 6", "0100010", "1 restart (row 4)"),
        ("40000 40001 0 2", "00010", "1 restart"),
        ("0 1 2 0 1 2 4", "00000010", "1 restart"),
        ("5 6 7 0 0 2", "000010", "1 restart"),
        ("10 11 60000 13 14", "00100", "1 stray counter (row 4)"),
        ("900 901 3 903", "0010", "1 stray counter"),
        ("998 999 1.000 1.002", "00010", "1 of 5"),
        ("7.000 8.000 10.000", "0010", "1 of 4"),
        ("7.0 null 9.0", "010", "skipped 1 row"),
        ("1.143E+03 1.145E+03", "010", "1 of 3"),
        ("100 101 103 304", "0010", "skipped 1 row"),
        ("1 2 3 6", "000110", "2 of 6"),
        ("0x0F 0x11", "010", "1 of 3"),
    ],
)
def test_a_missing_number_is_a_lost_message(tmp_path, counters, pattern, words):
    rows = [f"2025-01-06 00:{at:02},{cell}\n" for at, cell in enumerate(counters.split())]
    rule = read(tmp_path, "time,fCnt\n" + "".join(rows))
    assert rule.pattern == [pattern]
    assert words in " ".join(rule.notes())


@given(st.integers(0, 2**32), st.sampled_from([8, 16, 32]), st.booleans(), st.booleans())
def test_known_losses_are_read_back(seed, bits, restarts, newest_first):
    draw = random.Random(seed)
    pattern = "".join("0" + "1" * draw.choice([0, 0, 0, 1, 2, 9]) for _ in range(150)) + "0"
    first = 2**bits - draw.randrange(1, 250)
    sent = [first + at for at, digit in enumerate(pattern) if digit == "0"]
    for at in range(20, 140, 30):
        sent[at], sent[at + 1] = sent[at + 1], sent[at]
    counters = [each % 2**bits for each in sent for _ in range(draw.choice([1, 1, 1, 2]))]
    if restarts:
        counters, pattern = [*range(100, 130), 0, 1, 3], "0" * 32 + "10"
    assert follow(counters[::-1] if newest_first else counters).pattern() == pattern


def test_each_device_has_its_own_counter(tmp_path):
    log = "devEUI,fCnt\nhome-3,10\nhome-1,500\nhome-3,12\nhome-1,501\n"
    with pytest.raises(gridtide.InputError, match=r"2 devices.*`device: devEUI`"):
        read(tmp_path, log)
    assert read(tmp_path, log, device="devEUI").pattern == {"home-3": "010", "home-1": "00"}
    assert read(tmp_path, log.replace("home-", "A"), device="devEUI").pattern == ["010", "00"]


@pytest.mark.parametrize(
    ("counters", "words"),
    [
        ([1, 2.5, 3], r"row 3: 'fCnt' holds '2\.5'"),
        (["1.14E+03", "1.15E+03"], "a whole number from 0"),
        ([1, -2, 3], "a whole number from 0"),
        ([1, 2, 4_000_000_000], "a gap of 3,999,999,997"),
        ([start + at for at in range(20) for start in (10, 500)], "several devices"),
        ([start + at for at in range(20) for start in (100, 104)], "several devices"),
    ],
)
def test_what_is_no_counter_is_refused(tmp_path, counters, words):
    with pytest.raises(gridtide.InputError, match=words):
        read(tmp_path, "fCnt\n" + "\n".join(map(str, counters)))


def test_the_notes_reach_the_result_and_stay_off_the_wire(tmp_path):
    rule = read(tmp_path, "fCnt\n1\n2\n2\n4\n")
    plain = {"model": "trace", "direction": "both", "pattern": ["0010"]}
    assert rule.model_dump(mode="json", exclude_none=True) == plain
    assert rule == parse_rules(plain, NAMES, None, "test")[0]
    assert pickle.loads(pickle.dumps(rule)).notes() == rule.notes()
    loss = {"model": "trace", "file": str(tmp_path / "log.csv"), "counter": "fCnt"}
    flags = {"rounds": 8, "tolerance": 0, "transport": "memory", "reference": "never"}
    result = gridtide.run("two-devices", loss=loss, **flags)
    assert result.messages["lost"] == result.messages["sent"] / 4
    assert "1 repeated frame (row 4)" in result.notes[0]


@pytest.mark.parametrize("text", ['{"fCnt": 1}\n{"fCnt": 3}\n', '[\n {"fCnt": 1},\n {"fCnt": 3}]'])
def test_a_log_in_json_is_refused_as_such(tmp_path, text):
    with pytest.raises(gridtide.InputError, match=r"this is JSON.*CSV"):
        read(tmp_path, text)
