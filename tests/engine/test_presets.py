from derdispatch.engine.presets import PRESETS
from derdispatch_client.wire.area import Area
from tests.needs import REFERENCE


def test_california_is_the_papers_table():
    assert PRESETS["california"] == Area.model_validate_json((REFERENCE / "california.json").read_text())


def test_the_field_preset_has_the_same_devices_but_for_the_misprint():
    physics = {"id", "retention", "capacity_mwh", "max_supply_mw", "max_absorb_mw"}
    paper, field = (
        [each.model_dump(include=physics) for each in PRESETS[name].classes]
        for name in ("california", "california-field")
    )
    paper[2]["max_supply_mw"] = 3_000
    assert field == paper


def test_each_preset_is_a_valid_area():
    for preset in PRESETS.values():
        assert Area.model_validate_json(preset.model_dump_json()) == preset
