import os
from urllib.parse import quote

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from common.errors import InputError
from common.transport import BrokerAddress

shares_clean_environment = settings(suppress_health_check=list(HealthCheck))


@pytest.fixture(autouse=True)
def clean_environment(monkeypatch):
    for name in [name for name in os.environ if name.startswith("GRIDTIDE_")]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("mqtt://localhost", BrokerAddress("localhost", 1883)),
        (" MQTTS://broker.example/ ", BrokerAddress("broker.example", 8883, tls=True)),
        ("mqtt://[::1]:99", BrokerAddress("::1", 99)),
        ("mqtt://my_broker_1:1884", BrokerAddress("my_broker_1", 1884)),
        ("mqtt://ann@h", BrokerAddress("h", username="ann")),
        ("mqtt://a%40b:p%25w@h", BrokerAddress("h", username="a@b", password="p%w")),
        ("mqtt://ann:a@b/c#d:e?@h", BrokerAddress("h", username="ann", password="a@b/c#d:e?")),
    ],
)
def test_urls_are_read(url, expected):
    assert BrokerAddress.parse(url) == expected


@pytest.mark.parametrize(
    ("url", "fault"),
    [
        ("ann:hunter2@localhost", "must start with"),
        ("http://ann:hunter2@localhost", "must start with"),
        ("mqtt://ann:hunter2", "port"),
        ("mqtt://ann:hunter2@", "host"),
        ("mqtt://ann:hunter2@h:0", "port"),
        ("mqtt://ann:hunter2@h:65536", "port"),
        ("mqtt://ann:hunter2@h/topic", "nothing but a port"),
        ("mqtt://ann:hunter2@[nonsense]", "host"),
        ("mqtt://ann:hunter2@a..b", "host"),
        ("mqtt://:hunter2@h", "no user name"),
        ("mqtt://ann:hunter2%00@h", "UTF-8"),
    ],
)
def test_bad_urls_are_refused_without_the_password(url, fault):
    with pytest.raises(InputError, match=fault) as refusal:
        BrokerAddress.parse(url)
    assert "hunter2" not in str(refusal.value)


@shares_clean_environment
@given(st.text("mqts:/@[]%.1a\u00e9\u00b2 #\n", max_size=20))
def test_any_text_is_refused_or_names_an_address_that_reads_back(text):
    try:
        address = BrokerAddress.parse(f"mqtt://{text}")
    except InputError:
        return
    assert BrokerAddress.parse(str(address)) == BrokerAddress(address.host, address.port)


@shares_clean_environment
@given(st.text("a1 %@:/#=$'\n\u00e9\u5bb6", min_size=1))
def test_a_child_rebuilds_the_address_from_its_environment(password):
    address = BrokerAddress.parse(f"mqtts://ann:{quote(password, safe='')}@[::1]:99")
    with pytest.MonkeyPatch.context() as child:
        for name, value in address.environment().items():
            child.setenv(name, value)
        assert BrokerAddress.required() == address
    assert address.password == password


def test_a_child_inherits_no_credentials_meant_for_another_broker(monkeypatch):
    inherited = {"GRIDTIDE_USERNAME": "ann", "GRIDTIDE_PASSWORD_FILE": "missing"}
    for name, value in (inherited | BrokerAddress("127.0.0.1").environment()).items():
        monkeypatch.setenv(name, value)
    assert BrokerAddress.required() == BrokerAddress("127.0.0.1")


def test_the_password_is_never_shown():
    address = BrokerAddress.parse("mqtt://ann:hunter2@h")
    assert "hunter2" not in f"{address} {address!r} {address.environment()['GRIDTIDE_BROKER']}"


def test_variables_fill_only_what_the_url_lacks(monkeypatch):
    monkeypatch.setenv("GRIDTIDE_USERNAME", "bob")
    monkeypatch.setenv("GRIDTIDE_PASSWORD", "secret")
    assert BrokerAddress.parse("mqtt://ann@h") == BrokerAddress("h", 1883, False, "ann", "secret")
    assert BrokerAddress.parse("mqtt://:own@h") == BrokerAddress("h", 1883, False, "bob", "own")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["", "\n", "\r\n", "\n  \n"])
def test_a_password_file_is_read_as_editors_save_it(tmp_path, monkeypatch, encoding, ending):
    (tmp_path / "password").write_bytes(f"s\u00e9same {ending}".encode(encoding))
    monkeypatch.setenv("GRIDTIDE_PASSWORD_FILE", str(tmp_path / "password"))
    assert BrokerAddress.parse("mqtt://ann@h").password == "s\u00e9same "


@pytest.mark.parametrize("variable", ["GRIDTIDE_PASSWORD_FILE", "GRIDTIDE_CA_FILE"])
@pytest.mark.parametrize("content", [None, b"", b"caf\xe9"])
def test_an_unusable_file_is_named(tmp_path, monkeypatch, variable, content):
    if content is not None:
        (tmp_path / "given").write_bytes(content)
    monkeypatch.setenv(variable, str(tmp_path / "given"))
    with pytest.raises(InputError, match=f"{variable} names .*given"):
        BrokerAddress.parse("mqtts://ann@h")


def test_a_missing_broker_variable_is_named():
    with pytest.raises(InputError, match="GRIDTIDE_BROKER"):
        BrokerAddress.required()
