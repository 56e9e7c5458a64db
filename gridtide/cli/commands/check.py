"""`gridtide check`."""

from dataclasses import replace

from gridtide.cli import options


def check(scenario: options.Scenario) -> None:
    """Validate a scenario, and show what was read from each file."""
    from common.protocol.settings import check_fallback
    from gridtide.cli.display.overview import print_overview
    from gridtide.inputs.loading import load_scenario
    from gridtide.inputs.mesh_loss import check_meshes
    from gridtide.observer.reference.optimum import check_arrivals, find_foresight, find_reference

    loaded = load_scenario(scenario)
    check_fallback(loaded.spec.fallback, loaded.supply, loaded.source)
    check_meshes(loaded.loss)
    if loaded.rolling:
        reference, why_not = find_foresight(loaded, "auto")
        notes = [*loaded.notes, *[why_not] * bool(why_not)]
        print_overview(replace(loaded, notes=notes), reference)
    else:
        check_arrivals(loaded)
        print_overview(loaded, find_reference(loaded))
