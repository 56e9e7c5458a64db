import pytest

from common.basics.plugins import discover
from common.errors import suggest
from common.scenario.homes import HomeSpec

KEYS = {kind: spec.model_fields for kind, spec in discover("common.model.devices", "SPEC").items()}
KEYS["home"] = HomeSpec.model_fields


@pytest.mark.parametrize(
    ("kind", "typed", "opposite"),
    [
        ("home", "import_price", "export_price"),
        ("home", "imprt_price", "export_price"),
        ("home", "export_fee", "import_fee"),
        ("home", "feed_in_limit_kw", "import_limit_kw"),
        ("battery", "min_charge_kw", "max_charge_kw"),
        ("battery", "max_kwh", "min_kwh"),
        ("ev", "max_kw", "min_kw"),
        ("ev", "arrival_kwh", "final_kwh"),
        ("water_heater", "min_kw", "max_kw"),
        ("heat_pump", "indoor_c", "outdoor_c"),
        ("deferrable", "uninterruptible", "interruptible"),
    ],
)
def test_a_hint_never_offers_the_opposite(kind, typed, opposite):
    assert suggest(typed, KEYS[kind]) != f"Did you mean {opposite!r}?"


@pytest.mark.slow
@pytest.mark.parametrize("kind", KEYS)
def test_a_key_with_a_letter_missing_gets_its_own_hint(kind):
    for key in (key for key in KEYS[kind] if len(key) > 4):
        for at in range(len(key) - 1):
            assert suggest(key[:at] + key[at + 1 :], KEYS[kind]) == f"Did you mean {key!r}?"
