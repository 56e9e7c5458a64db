import pytest

import gridtide
from common.protocol.topics import Topics
from gridtide.runtime import broker_check
from tests.support.mosquitto import Mosquitto


def test_access_rules_that_drop_a_runs_messages_are_named(tmp_path, monkeypatch):
    (tmp_path / "rules").write_text("topic readwrite gridtide/elm/#\n")
    with Mosquitto(tmp_path, ["allow_anonymous true", f"acl_file {tmp_path}/rules"]) as mosquitto:
        broker_check.check_broker(mosquitto.address, Topics("elm"))
        monkeypatch.setattr(broker_check, "_ECHO_PATIENCE_S", 0.2)
        with pytest.raises(gridtide.GridtideError, match=r"access rules allow .* gridtide/oak/#"):
            gridtide.run("six-homes", broker=str(mosquitto.address), neighbourhood="oak")
