import pytest

from derdispatch.engine.presets import PRESETS
from derdispatch.model.attributes import ATTRIBUTE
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


def test_the_regulation_preset_is_the_field_preset_with_bands():
    bands = {"regulation_mw": True, "regulation_minutes": True, "classes": {"__all__": {"max_regulation_mw"}}}
    banded = PRESETS["california-regulation"]
    assert banded.model_dump(exclude=bands) == PRESETS["california-field"].model_dump(exclude=bands)
    assert 0 < banded.regulation_mw < sum(each.max_regulation_mw for each in banded.classes)


def test_each_preset_is_a_valid_area():
    for preset in PRESETS.values():
        assert Area.model_validate_json(preset.model_dump_json()) == preset


def test_the_utilitys_nameplate_figures_give_the_reference_portfolio():
    ours, reference = PRESETS["utility"], Area.model_validate_json((REFERENCE / "utility.json").read_text())
    assert ours.model_dump(exclude={"classes"}) == reference.model_dump(exclude={"classes"})
    for found, expected in zip(ours.classes, reference.classes, strict=True):
        assert (found.id, found.owner, found.group) == (expected.id, expected.owner, expected.group)
        figures = {*ATTRIBUTE} - {"soc_weight"}
        assert found.model_dump(include=figures) == pytest.approx(
            expected.model_dump(include=figures), rel=0.03
        )
    assert ours.classes[2].calendar == reference.classes[2].calendar
