"""`python -m benchmarks [NAME ...]` runs those named, or all, and fails if a target is missed."""

import subprocess
import sys
from pathlib import Path

from common.errors import suggest

_CALL_MAIN = "import sys; from {module} import main; sys.exit(0 if main() else 1)"


def run_benchmarks(folder: Path, names: list[str]) -> int:
    """Each gets a process of its own, so that none inherits another's memory or warm caches."""
    known = {
        file.stem: ".".join(file.relative_to(folder.parent).with_suffix("").parts)
        for file in sorted(folder.rglob("[!_]*.py"))
        if "\ndef main(" in "\n" + file.read_text(encoding="utf-8")
    }
    for name in names:
        if name not in known:
            print(f"There is no benchmark {name!r}. {suggest(name, known)}", file=sys.stderr)
            return 2
    missed = []
    for name in names or known:
        print(f"\n== {name} ==", flush=True)
        command = [sys.executable, "-c", _CALL_MAIN.format(module=known[name])]
        if subprocess.run(command, cwd=folder.parent).returncode:
            missed.append(name)
    print(f"\nFailed or missed a target: {', '.join(missed)}" if missed else "\nAll targets met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(run_benchmarks(Path(__file__).parent, sys.argv[1:]))
