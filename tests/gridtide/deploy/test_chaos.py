"""`chaos` against an ssh:// engine. The `ssh` here answers as an engine would, with no network."""

import sys

import pytest

from gridtide import GridtideError
from gridtide.deploy.chaos import open_project

SSH = """
import sys
from pathlib import Path

Path(sys.argv[0]).with_name("arguments").write_text(" ".join(sys.argv[1:]))
body = '{"ApiVersion": "1.45"}' if "/version" in sys.stdin.readline() else "[]"
print(f"HTTP/1.1 200 OK\\r\\nContent-Length: {len(body)}\\r\\n\\r\\n{body}", end="", flush=True)
sys.stdin.read()
"""


@pytest.mark.parametrize(
    ("program", "words"), [(SSH, "has no Gridtide project"), ("exit(255)", "Cannot reach Docker")]
)
def test_an_engine_is_reached_through_the_systems_ssh(tmp_path, monkeypatch, program, words):
    (tmp_path / "ssh").write_text(f"#!{sys.executable}\n{program}")
    (tmp_path / "ssh").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("DOCKER_HOST", "ssh://ann@127.0.0.1:2222")
    with pytest.raises(GridtideError, match=words), open_project(None):
        pass
    if program == SSH:
        arguments = (tmp_path / "arguments").read_text()
        assert arguments == "-l ann -p 2222 -- 127.0.0.1 docker system dial-stdio"
