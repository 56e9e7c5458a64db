"""A scenario with awkward names, and data files both inside and outside its folder."""

import json

NAMES = ["$HOME ${x}", "a/b#+", '"it\'s"', "дом 家 🏠", "=1+1", "1e3"]


def write_awkward_scenario(folder):
    inside, outside = folder / "street" / "data" / "load $1.csv", folder / "price.csv"
    inside.parent.mkdir(parents=True)
    inside.write_text("load (kW)\n" + "".join(f"{1 + hour % 5 / 4}\n" for hour in range(24)))
    outside.write_text("price (EUR/kWh)\n" + "".join(f"{hour % 7 / 10}\n" for hour in range(24)))
    car = {"kind": "deferrable", "name": "ev", "max_kw": 3}
    document = {
        "horizon": {"start": "00:00", "slots": 24, "slot": "1h"},
        "supply": {"cost": {"quadratic": 0.1, "linear": {"file": "../price.csv"}}},
        "homes": [
            {
                "id": name,
                "base_load_kw": {"file": "data/load $1.csv"},
                "devices": [car | {"energy_kwh": 5 + number}],
            }
            for number, name in enumerate(NAMES)
        ],
    }
    path = folder / "street" / "my $treet #1: 'é'.yaml"
    path.write_text(json.dumps(document))
    return path
