"""`gridtide reproduce`."""

from typing import Annotated

import typer

from gridtide.cli import options


def reproduce(
    study: Annotated[
        str | None,
        typer.Argument(
            metavar="STUDY", help="loss, chapter2, chapter3 or chapter4. Default: all of them."
        ),
    ] = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Run the study of what loss costs, and the published experiments beside their figures."""
    from rich.console import Console
    from rich.padding import Padding

    from gridtide.cli.display.terminal import plain_console, print_table, saving
    from gridtide.observer.results.folder import check_output_folder
    from gridtide.studies.reproduction import find_studies, to_json, write_reproduction

    studies, console, found = find_studies(study), plain_console(), {}
    check_output_folder(out, "reproduce")
    for name, each in sorted(studies.items(), key=lambda item: item[0] != "loss"):
        with Console(stderr=True).status(f"Running {name}"):
            found[name] = each.run()
        if not as_json:
            console.print(f"{each.title}\n", style="bold")
            for table in each.tables(found[name]):
                if table.title:
                    console.print(f"  {table.title}")
                print_table(console, table.columns, table.rows)
                console.print()
            console.print(Padding("\n".join(each.notes), (0, 2, 1, 2)), style="dim")
    with saving(out, lambda folder: write_reproduction(found, folder), quietly=as_json):
        if as_json:
            print(to_json(found))
        elif out is None:
            print("Add --out DIR for the plots.")
