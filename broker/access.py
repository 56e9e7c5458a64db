"""Who may read and write which topic, and the files that tell Mosquitto so."""

import hashlib
import secrets
from base64 import b64encode
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from common.protocol.topics import ANY, UTILITY, WIRELESS, Topics

DASHBOARD = "dashboard"
CONFIGURATION_FOLDER = "/etc/mosquitto/conf.d"
# Mosquitto's own count. The passwords are random, so slow hashing would add nothing.
_ITERATIONS = 101


class Rights(NamedTuple):
    reads: list[str]
    writes: list[str]


def rights(topics: Topics, hosts: Iterable[str]) -> dict[str, Rights]:
    """By role, which is also the user name."""
    of_hosts = {
        host: Rights(
            reads=[
                topics.prices,
                topics.prices_of(host),
                topics.presence(UTILITY),
                topics.control(host),
            ],
            writes=[topics.reports(host), topics.presence(host), topics.schedules(host)],
        )
        for host in hosts
    }
    observed = (topics.reports, topics.presence, topics.schedules, topics.progress)
    return {
        UTILITY: Rights(
            reads=[topics.reports(ANY), topics.control(UTILITY), *map(topics.presence, of_hosts)],
            writes=[
                topics.prices,
                topics.prices_of(ANY),
                topics.presence(UTILITY),
                topics.progress(UTILITY),
            ],
        ),
        DASHBOARD: Rights(
            reads=[topics.prices, *(topic(ANY) for topic in observed)],
            writes=[topics.control(ANY)],
        ),
        WIRELESS: Rights(reads=[], writes=[topics.progress(WIRELESS)]),
        **of_hosts,
    }


def mosquitto_files(
    granted: Mapping[str, Rights],
    passwords: Mapping[str, str],
    folder: str = CONFIGURATION_FOLDER,
) -> dict[str, str]:
    """The files, by name, for a `folder` that Mosquitto's configuration includes."""
    rules = []
    for role, (reads, writes) in granted.items():
        rules.append(f"user {role}\n")
        rules += [f"topic read {topic}\n" for topic in reads]
        rules += [f"topic write {topic}\n" for topic in writes]
    return {
        "passwords": "".join(f"{role}:{_hashed(passwords[role])}\n" for role in granted),
        "rules": "".join(rules),
        "access.conf": f"password_file {folder}/passwords\nacl_file {folder}/rules\n",
    }


def _hashed(password: str) -> str:
    """As `mosquitto_passwd` writes it: PBKDF2 with SHA-512 and a salt of 12 bytes."""
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ITERATIONS)
    return f"$7${_ITERATIONS}${b64encode(salt).decode()}${b64encode(digest).decode()}"
