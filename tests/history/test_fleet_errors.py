from derdispatch_replay.fleet_file import read_fleet
from tests.history.samples import workbook


def test_a_spreadsheet_error_in_a_cost_is_named(save, told):
    header = ["id", "retention", "capacity_mwh", "max_supply_mw", "max_absorb_mw", "supply_cost_per_mwh"]
    read_fleet(save(workbook([header, ["a", 1, 10, 5, 5, "#DIV/0!"]]), "fleet.xlsx"), tell=told.append)
    assert "a spreadsheet error in 'F2' counts as not given" in told[0]
