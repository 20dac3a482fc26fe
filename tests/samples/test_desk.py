"""The desk workbook in LibreOffice, used as a desk would."""

import pytest

import pricer as pr
from tests.libreoffice.libreoffice import open_in_calc
from tests.samples.test_recalculation import beside
from xlwings_addin import samples

TODAY = "2027-01-04"


def test_the_term_sheet_decides_the_contract_and_pasted_quotes_get_their_vols():
    def option(label, **offset):
        return beside("desk", "Option", label, **offset)

    def chain(label, **offset):
        return beside("desk", "Chain", label, **offset)

    market = pr.Market(
        212.6,
        pr.Curve([("3M", 0.043), ("6M", 0.041), ("1Y", 0.039)]),
        pr.Curve([("2027-02-19", 0.36), ("2027-06-18", 0.32), ("2027-12-17", 0.3)]),
        dividends=[("2027-02-08", 0.55), ("2027-05-10", 0.55), ("2027-08-09", 0, 0.0025)],
        valuation_date=TODAY,
    )
    capped = pr.greeks(pr.Capped("call", 220, 250, "2027-09-17"), market, units="desk")
    kelp = pr.Market(84.3, 0.04, 0.33, dividends=[("2027-02-08", 0.42)], valuation_date=TODAY)
    call, put = pr.price(pr.Vanilla(["call", "put"], 105, "2027-03-19"), kelp).tolist()
    with open_in_calc(samples.shipped("desk")) as book:
        for label, value in {"Option type": "call", "Barrier type": "", "Barrier": ""}.items():
            book.set("Option", option(label, right=1), value)
        book.set("Option", option("Quote", down=1), "cap")
        book.set("Option", option("Quote", down=1, right=1), 250)
        book.set("Chain", f"{chain('Strike', down=16)}:{chain('Put ask', down=16)}", [[105, call, call, put, put]])
        book.run("RefreshSample")
        [greeks] = book.get("Option", f"{option('Price', down=1)}:{option('Rho', down=1)}")
        [vols] = book.get("Chain", f"{chain('Call', down=16)}:{chain('Put', down=16)}")
        assert book.errors() == {}
    assert greeks == pytest.approx(list(capped))
    assert vols == pytest.approx([0.33, 0.33], abs=1e-4)
