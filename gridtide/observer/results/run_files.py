"""A result's folder: the report and the CSV files."""

from collections.abc import Callable, Iterator
from functools import partial
from operator import attrgetter

import numpy as np

from common.basics.arrays import Floats
from common.model.control.homes import Shortfall
from common.model.homes import Homes, device_states
from common.protocol.messages.meters import HomeState
from common.protocol.messages.observing import RoundRecord
from common.scenario.document import Scenario
from common.timegrid import TimeGrid
from gridtide.observer.analysis.figures import RunFigures
from gridtide.observer.analysis.run_data import RunData
from gridtide.observer.report.run import report_page
from gridtide.observer.results.plots import FileMaker, Files, report_files
from gridtide.observer.results.tables import STATES_HEADER, csv_cell


def run_files(result: RunFigures, run: RunData) -> Files:
    homes = run.scenario.homes
    files: dict[str, FileMaker] = {
        **report_files(partial(report_page, result, run)),
        "bills.csv": partial(bills_csv, run),
        "rounds.csv": partial(rounds_csv, run.log.records),
        **schedule_files(run.scenario, run.plan_kw),
    }
    if run.rolling is not None:
        files["unmet.csv"] = partial(unmet_csv, homes, run.rolling.shortfalls)
    if run.scenario.supply.network is not None:
        files["prices.csv"] = partial(prices_csv, homes, run.price_of)
    return files


def schedule_files(scenario: Scenario, plan_kw: Floats) -> Files:
    return {
        "schedule.csv": partial(schedule_csv, scenario.homes, scenario.grid, plan_kw),
        "states.csv": partial(states_csv, scenario.homes, plan_kw),
    }


def bills_csv(run: RunData) -> Iterator[str]:
    homes, accounts, states = run.scenario.homes, run.accounts, run.states
    yield "home,energy_kwh,bill,discomfort,ended,fees\n"
    endings = [state.name.lower() for state in HomeState]
    for start, _, chunk in homes.chunks():
        own = slice(start, start + len(chunk))
        columns = (accounts.energy_kwh, accounts.bill, accounts.discomfort, accounts.fees)
        figures = zip(*((column[own] + 0.0).tolist() for column in columns), strict=True)
        for name, (*row, fees), state in zip(
            chunk.names, figures, states[own].tolist(), strict=True
        ):
            numbers = ",".join(f"{figure:.12g}" for figure in row)
            yield f"{csv_cell(name)},{numbers},{endings[state]},{fees:.12g}\n"


def prices_csv(homes: Homes, price_of: Callable[[slice], Floats]) -> Iterator[str]:
    yield "home,slot,price\n"
    template = "".join(f"{{0}},{slot},{{{slot + 1}:.12g}}\n" for slot in range(homes.slots))
    for start, _, chunk in homes.chunks():
        price = price_of(slice(start, start + len(chunk))) + np.zeros(chunk.base_load_kw.shape)
        for name, row in zip(chunk.names, price.tolist(), strict=True):
            yield template.format(csv_cell(name), *row)


def unmet_csv(homes: Homes, shortfalls: list[Shortfall]) -> Iterator[str]:
    yield "home,device,slot,quantity,value\n"
    for slot, quantity, home, device, amount in shortfalls:
        yield f"{csv_cell(homes.names[home])},{csv_cell(device)},{slot},{quantity},{amount:.9g}\n"


def rounds_csv(records: list[RoundRecord]) -> Iterator[str]:
    header = "round,objective,lower_bound,limit_excess_kw,sent,lost,max_staleness"
    yield header + "\n"
    for cells in map(attrgetter(*header.split(",")), records):
        yield ",".join("" if cell is None else str(cell) for cell in cells) + "\n"


def schedule_csv(homes: Homes, grid: TimeGrid, plan_kw: Floats) -> Iterator[str]:
    """A row for each device and slot."""
    yield "home,device,slot,start,kw\n"
    # One format call writes all of a device's rows. Ten decimals keep energies exact to 1e-6.
    template = "".join(
        f"{{0}},{slot},{start},{{{slot + 1}}}\n" for slot, start in enumerate(grid.labels)
    )
    for _, rows, chunk in homes.chunks():
        device_cells = [csv_cell(label) for label in chunk.device_labels]
        values = (np.round(plan_kw[rows], 10) + 0.0).tolist()
        for device, home in enumerate(chunk.owner.tolist()):
            names = f"{csv_cell(chunk.names[home])},{device_cells[chunk.device_label[device]]}"
            yield template.format(names, *values[device])


def states_csv(homes: Homes, plan_kw: Floats) -> Iterator[str]:
    """A row for each state of a device, at each slot's end."""
    yield STATES_HEADER
    template = "".join(f"{{0}},{slot},{{1}},{{{slot + 2}}}\n" for slot in range(homes.slots))
    for _, rows, chunk in homes.chunks():
        for each in device_states(chunk, plan_kw[rows]):
            names = chunk.names[int(chunk.owner[each.device])], chunk.device_name(each.device)
            values = (np.round(each.values, 9) + 0.0).tolist()
            yield template.format(",".join(map(csv_cell, names)), each.state.quantity, *values)
