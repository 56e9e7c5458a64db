"""Where a broker is and how to sign in, kept so that the password is never shown."""

import ipaddress
import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import unquote

from common.errors import InputError
from common.protocol.messages.base import LEAST_LIMIT_BYTES, MAX_MESSAGE_BYTES

_MOST_BYTES = 300_000


def read_secret(variable: str) -> str | None:
    """The variable's value, or else the first line of the file that `variable`_FILE names.

    A secret is never a flag, since anyone can read a command's flags.
    """
    if secret := os.environ.get(variable):
        return secret
    if not (file_name := os.environ.get(f"{variable}_FILE")):
        return None
    try:
        with Path(file_name).open("rb") as file:
            content = file.read(_MOST_BYTES)
        # Windows' editors and PowerShell write byte-order marks.
        encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        if secret := re.split("[\r\n]", content.decode(encoding).lstrip("\r\n"))[0]:
            return secret
        cause: str | None = "it is empty"
    except OSError as error:
        cause = error.strerror
    except UnicodeDecodeError:
        cause = "it is not UTF-8 text"
    raise InputError(
        f"{variable}_FILE names {file_name}, which cannot be used: {cause}. "
        "Name a text file that holds the secret alone."
    )


_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_HOST_AND_PORT = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<name>[\w.-]+))(?::(?P<port>[^/]*))?/?")
_LONGEST_CREDENTIAL_BYTES = 65_535  # MQTT gives their length in two bytes.


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int = 1883
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    message_limit_bytes: int | None = field(default=None, compare=False)
    """The largest payload that it passes. None: each service finds out as it connects."""

    @classmethod
    def parse(cls, url: str) -> Self:
        """Read `mqtt[s]://[user[:password]@]host[:port]`; GRIDTIDE_* variables fill the gaps."""
        scheme, separator, rest = url.strip().partition("://")
        scheme = scheme.lower()
        if not separator or scheme not in _DEFAULT_PORTS:
            raise _bad_url("must start with mqtt:// or, for TLS, mqtts://")
        # Splitting at the last @ lets a password hold @, / or # unescaped.
        credentials, _, location = rest.rpartition("@")
        host, port = _host_and_port(location, _DEFAULT_PORTS[scheme])
        url_username, _, url_password = credentials.partition(":")
        username = unquote(url_username) or _variable("GRIDTIDE_USERNAME")
        password = unquote(url_password) or read_secret("GRIDTIDE_PASSWORD")
        _check_credentials(username, password)
        tls = scheme == "mqtts"
        ca_name = _variable("GRIDTIDE_CA_FILE") if tls else None
        ca_file = Path(ca_name).absolute() if ca_name else None
        address = cls(host, port, tls, username, password, ca_file, _stated_limit_bytes())
        if ca_file:
            address.tls_context()  # Refuses a bad file before any process starts.
        return address

    @classmethod
    def required(cls, url: str | None = None) -> Self:
        """For a service, which starts no broker of its own: `url`, or else GRIDTIDE_BROKER."""
        if url := url or _variable("GRIDTIDE_BROKER"):
            return cls.parse(url)
        raise InputError("No broker is named. Add --broker mqtt://HOST:PORT, or GRIDTIDE_BROKER.")

    def environment(self) -> dict[str, str]:
        """The variables that `required` reads in a child. Empty ones override inherited values."""
        return {
            "GRIDTIDE_BROKER": str(self),
            "GRIDTIDE_USERNAME": self.username or "",
            "GRIDTIDE_PASSWORD": self.password or "",
            "GRIDTIDE_PASSWORD_FILE": "",
            "GRIDTIDE_CA_FILE": str(self.ca_file or ""),
            "GRIDTIDE_MAX_MESSAGE_BYTES": str(self.message_limit_bytes or ""),
        }

    def tls_context(self) -> ssl.SSLContext | None:
        """Settings that verify the broker's certificate and name, or None without TLS."""
        if not self.tls:
            return None
        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            cause = "it holds no certificate" if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(
                f"GRIDTIDE_CA_FILE names {self.ca_file}, which cannot be used: {cause}. "
                "Name the PEM file of the authority that signed the broker's certificate."
            ) from None

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def _bad_url(fault: str) -> InputError:
    """No part of the URL is quoted: in a malformed one, any part may be the password."""
    return InputError(
        f"The broker's address {fault}. Write it as mqtt://[USER[:PASSWORD]@]HOST[:PORT], "
        "for example mqtt://localhost:1883."
    )


def _host_and_port(location: str, default_port: int) -> tuple[str, int]:
    match = _HOST_AND_PORT.fullmatch(location)
    if match is None:
        raise _bad_url("needs a host name or IP address, with nothing but a port after it")
    host = match["ipv6"] or match["name"]
    try:
        if match["ipv6"]:
            ipaddress.IPv6Address(host)
        host.encode("idna")
    except ValueError:
        raise _bad_url("has a host that is neither a valid name nor an IP address") from None
    port = match["port"] or str(default_port)
    if not re.fullmatch(r"[0-9]{1,5}", port) or not 1 <= int(port) <= 65_535:
        raise _bad_url("has a port that is not a number from 1 to 65535")
    return host, int(port)


def _check_credentials(username: str | None, password: str | None) -> None:
    if password and not username:
        raise InputError(
            "The broker has a password but no user name. "
            "Set GRIDTIDE_USERNAME, or write mqtt://USER@HOST."
        )
    for label, text in (("user name", username or ""), ("password", password or "")):
        if re.search(r"[\x00\ud800-\udfff]", text):
            raise InputError(f"The broker's {label} is not plain UTF-8 text. Check its encoding.")
        if len(text.encode()) > _LONGEST_CREDENTIAL_BYTES:
            raise InputError(f"The broker's {label} is over MQTT's 65,535 bytes. Shorten it.")


def _stated_limit_bytes() -> int | None:
    if (text := _variable("GRIDTIDE_MAX_MESSAGE_BYTES")) is None:
        return None
    if not re.fullmatch(r"[0-9]{1,12}", text.strip()) or int(text) < LEAST_LIMIT_BYTES:
        raise InputError(
            f"GRIDTIDE_MAX_MESSAGE_BYTES is {text!r}. Give a whole number of bytes, from "
            f"{LEAST_LIMIT_BYTES:,} on."
        )
    return min(int(text), MAX_MESSAGE_BYTES)


def _variable(name: str) -> str | None:
    return os.environ.get(name) or None
