"""`python -m benchmarks [NAME ...]` runs those named, or all, and fails if a target is missed."""

import subprocess
import sys
from pathlib import Path
from time import perf_counter

from common.errors import suggest

# An uncaught exception exits with 1, so a missed target needs another code.
_MISSED = 3
_VERDICTS = {0: "met", _MISSED: "MISSED"}
_CALL_MAIN = "import sys; from {module} import main; sys.exit(0 if main() else {missed})"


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
    missed, summary = [], []
    for name in names or known:
        print(f"\n== {name} ==", flush=True)
        command = [sys.executable, "-c", _CALL_MAIN.format(module=known[name], missed=_MISSED)]
        started_s = perf_counter()
        code = subprocess.run(command, cwd=folder.parent).returncode
        verdict = _VERDICTS.get(code, "FAILED")
        summary.append(f"{name:<18}{perf_counter() - started_s:6.0f} s  {verdict}")
        print(summary[-1], flush=True)
        if code:
            missed.append(name)
    if len(summary) > 1:
        print("\n== summary ==", *summary, sep="\n")
    print(f"\nFailed or missed a target: {', '.join(missed)}" if missed else "\nAll targets met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(run_benchmarks(Path(__file__).parent, sys.argv[1:]))
