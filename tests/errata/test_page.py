"""The faults as data, the page made from them, and the report of `pricer verify`."""

import re
from collections import Counter
from pathlib import Path

from pricer import tables
from tests.errata import test_formulas, test_tables

PAGE = Path(__file__).parents[2] / "docs" / "errata.md"
RECORDS = [record for name in tables.NAMES for record in tables.load(name, as_text=True).to_dict("records")]
WRONG = Counter(record["fault"] for record in RECORDS if record["fault"])


def test_each_fault_has_a_test_of_its_name():
    for key, fault in tables.FAULTS.items():
        assert hasattr(test_tables if fault.note else test_formulas, f"test_{key}"), key


def test_a_note_calls_a_number_wrong_only_through_a_fault():
    assert set(WRONG) == {key for key, fault in tables.FAULTS.items() if fault.note}
    assert all(record["note"].startswith(("Wrong:", "Misprint:")) == bool(record["fault"]) for record in RECORDS)


def test_the_page_is_the_one_that_the_command_prints(pricer):
    assert pricer("verify", "--errata") == (0, PAGE.read_text(encoding="utf-8")), "pricer verify --errata > the page"


def test_the_page_shows_every_wrong_number_beside_the_right_one():
    page = PAGE.read_text(encoding="utf-8")
    assert sum(map(int, re.findall(r"(?m)^Table [\d.]+, (\d+) number", page))) == WRONG.total()
    for record in (record for record in RECORDS if record["fault"]):
        assert "{check} ({printed})".format_map(record) in page or "{printed} | {check}".format_map(record) in page


def test_verify_counts_a_fault_as_the_page_does(pricer):
    code, shown = pricer("verify", "gao", "zaevski_table_11_2")
    assert code == 0
    assert "149 of 150 reproduce, 1 approximate\n" in shown
    assert re.findall(r"(?m)^ +(\d+)  Gao.*: (.*)$", shown) == [
        (str(WRONG["gao_step_deltas"]), tables.FAULTS["gao_step_deltas"].title)
    ]
