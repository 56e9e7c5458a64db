"""A mesh: a progress bar for both phases, then a summary."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.progress import MofNCompleteColumn

from gridtide.cli.display.terminal import plain_console, print_rows, progress_bar
from gridtide.observer.wireless.run import MeshRun
from wireless_controller.progress import Listener, Snapshot


@contextmanager
def mesh_progress() -> Iterator[Listener]:
    starting = "Starting (a first run compiles its solvers)"
    with progress_bar(MofNCompleteColumn(), "{task.description}", description=starting) as update:

        def show(snapshot: Snapshot) -> None:
            figures = snapshot["figures"]
            text = (
                f"Offline, objective {figures['objective']:.2f}, "
                f"violation {figures['violation']:.3f}"
                if snapshot["phase"] == "offline"
                else f"Online, backlog {figures['backlog']:,.0f} nats"
            )
            update(description=text, completed=snapshot["done"], total=snapshot["total"])

        yield show


def print_summary(run: MeshRun) -> None:
    sections = {"Offline design": run.offline_summary(), run.online_title(): run.online_summary()}
    if nodes := run.relayed_nodes():
        sections["Messages that a meter loses"] = {
            "Reports, up": _loss_range({node.name: node.up.loss for node in nodes}),
            "Prices, down": _loss_range({node.name: node.down.loss for node in nodes}),
        }
    console = plain_console()
    console.print(f"{run.mesh.scenario.name}: {run.description()}", style="bold")
    for title, lines in sections.items():
        console.print(f"\n{title}", style="bold")
        print_rows(console, list(lines.items()))
    console.print(f"\n{run.backlog_trend()}")


def _loss_range(loss: dict[str, float]) -> str:
    ranked = sorted(loss, key=loss.__getitem__)
    return " to ".join(f"{loss[name]:.0%} ({name})" for name in (ranked[0], ranked[-1]))
