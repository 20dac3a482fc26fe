"""Each fault behind a printed number: the right value from another solver and, where one is named, the slip itself."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq

import pricer as pr
from pricer import tables
from pricer.papers.knock_out import UpOutPut
from tests.errata import solvers
from tests.errata.solvers import deltas_at, exit_value, perpetual_game, prices_at

LAST_DIGIT = 1.001e-4
COARSE = {"nodes": 500, "steps": 60}


def charged(name, fault):
    rows = tables.load(name).query("fault == @fault")
    assert len(rows)
    return rows


def by_contract(rows, *keys):
    """Groups that differ in spot alone, each with its contract and a market of those spots."""
    for _, group in rows.groupby(list(keys)):
        contract, market = tables.case(group.iloc[0])
        yield group, contract, replace(market, spot=group["spot"].to_numpy(float))


def values(rows, column):
    return rows[column].to_numpy()


def test_le_rebate_limits():
    rows = charged("le_table_2", "le_rebate_limits")
    put, market = tables.case(rows.iloc[0])
    for quantity, reference in (("price", prices_at), ("delta", deltas_at)):
        found = rows[rows["quantity"] == quantity]
        right = reference(put, market, values(found, "spot"))
        assert values(found, "check") == approx(right, abs=1e-5)
        assert (abs(found["printed"] - right) > 3 * LAST_DIGIT).all()
    price, delta = values(rows.query("method == 'fsd' and steps == 160 and spot == 49.5"), "printed")
    assert price + delta * (put.barrier - 49.5) == approx(put.rebate_slope + 0.02, abs=1e-3)


def gaos_step_deltas(rows):
    groups = by_contract(rows, "vol", "expiry")
    return pd.concat(
        pd.Series(pr.greeks(put, market, method="step-richardson").delta, group.index) for group, put, market in groups
    ).sort_index()


def test_gao_step_deltas(monkeypatch):
    rows = tables.load("gao_table_2").query("method == 'step_richardson'")
    groups = by_contract(rows, "vol", "expiry")
    right = pd.concat(pd.Series(deltas_at(put, m, m.spot), group.index) for group, put, m in groups).sort_index()
    assert values(rows, "check") == approx(right.to_numpy(), abs=3e-5)
    whole = gaos_step_deltas(rows)
    own_error = 0.0084
    assert (whole - right).abs().max() == approx(own_error, abs=LAST_DIGIT)
    assert list(rows["fault"] != "") == list((rows["printed"] - right).abs() > own_error + LAST_DIGIT)

    paid_below = UpOutPut.paid_below

    def without_the_image(put, x, log_level, lag, *amounts):
        claim = paid_below(put, x, log_level, lag, *amounts)
        if np.ndim(lag):  # the premium's dates, and not the European part's one expiry
            claim[1] = paid_below(replace(put, log_barrier=np.inf), x, log_level, lag, *amounts)[1]
        return claim

    monkeypatch.setattr(UpOutPut, "paid_below", without_the_image)
    slipped = gaos_step_deltas(rows)
    assert values(rows, "printed") == approx(slipped.to_numpy(), abs=LAST_DIGIT)

    for summary in charged("gao_table_3", "gao_step_deltas").itertuples():
        in_set = rows["spot"] != {"I": 49.5, "II": 47.5}[summary.contract_set]
        unit = right if summary.quantity == "delta_rmsre" else 1
        errors = [np.sqrt((((deltas - right) / unit)[in_set] ** 2).mean()) for deltas in (whole, slipped)]
        assert [summary.check, summary.printed] == approx(errors, rel=5e-3)


def ziogas_equation(market, alpha, *, mended):
    """The left side of (4.5.6)."""
    moment = np.exp(alpha * market.jump_mean + (alpha * market.jump_vol) ** 2 / 2)
    k = np.expm1(market.jump_mean + market.jump_vol**2 / 2)
    diffusion = market.vol**2 / 2 * alpha * (alpha - 1) + (market.rate - market.div_yield) * alpha - market.rate
    return diffusion + market.jump_rate * (moment - 1 - (alpha if mended else 1) * k)


def ziogas_power_call(market, *, mended):
    """The price at the money and the boundary, by (4.5.4) and (4.5.5)."""
    alpha = brentq(lambda alpha: ziogas_equation(market, alpha, mended=mended), 1, 20)
    boundary = alpha / (alpha - 1)
    return [(boundary - 1) / boundary**alpha, boundary]


def perpetual_jump_calls(fault):
    """The printed price and boundary of each model, once the right ones are confirmed."""
    for _, rows in charged("ziogas_table_4_1", fault).groupby("jump_gamma"):
        _, market = tables.case(rows.iloc[0])
        boundary = solvers.perpetual_jump_call_boundary(market)
        right = [solvers.perpetual_jump_call_price(market, boundary), boundary]
        assert values(rows, "check") == approx(right, abs=1e-5)
        yield values(rows, "printed"), market, right


def test_ziogas_compensator():
    (absent, falling, _), (printed, rising, right) = perpetual_jump_calls("ziogas_compensator")
    assert printed == approx(ziogas_power_call(rising, mended=False), abs=1e-5)
    assert ziogas_power_call(rising, mended=True)[0] == approx(right[0], abs=0.01)
    assert printed[0] > right[0] + 0.1
    # The condition (4.5.7) is that the equation be negative at zero.
    assert np.isnan(absent).all()
    assert ziogas_equation(falling, 0, mended=False) > 0 > ziogas_equation(falling, 0, mended=True)


def test_ziogas_power():
    ((printed, market, right),) = perpetual_jump_calls("ziogas_power")
    assert printed == approx(ziogas_power_call(market, mended=True), abs=1e-5)
    assert (printed > np.add(right, 1e-3)).all()


def test_ziogas_copied_block():
    rows = charged("ziogas_table_5_4", "ziogas_copied_block")
    assert list(rows["printed"]) == list(tables.load("ziogas_table_5_3").loc[rows.index, "printed"])
    ((_, call, market),) = by_contract(rows, "rate")
    series = pr.price(call, market, method=f"hermite theta={rows['theta'].iloc[0]}")
    right = 100 * abs(series / prices_at(call, market, market.spot, **COARSE) - 1)
    assert values(rows, "check") == approx(right, abs=3e-3)
    assert (abs(rows["printed"] - right) > 0.05).all()


def test_zaevski_strangle_expiry():
    rows = charged("zaevski_table_7_1", "zaevski_strangle_expiry").replace({"printed": {1.6612: 81.6612}})
    for group, strangle, market in by_contract(rows, "put_weight", "put_strike", "call_strike"):
        for column, expiry, tolerance in (("check", 3, 1e-3), ("printed", 50, 6e-3)):
            levels = values(group, column)
            found = solvers.strangle_boundaries(replace(strangle, expiry=expiry), market, levels, **COARSE)
            assert levels == approx(found, rel=tolerance)


def test_zaevski_cancelled_call():
    ((_, row),) = charged("zaevski_table_9_1", "zaevski_cancelled_call").iterrows()
    call, market = tables.case(row)
    # The spot is below any level at which the holder exercises, and the writer does best not to wait.
    levels = np.geomspace(market.spot + 1, 1e4, 400)
    held = [
        max(exit_value(market, market.spot, (level, writer), (level - 5, writer - 5 + 4)) for level in levels)
        for writer in np.linspace(call.strike, market.spot, 7)
    ]
    assert row["check"] == approx(min(held)) == approx(market.spot - call.strike + call.penalty)
    before = tables.load("zaevski_table_9_1").query("spot == 7 and penalty == 4 and thesis_lambda == 0.001")
    assert row["printed"] == before["printed"].item() != row["check"]


def test_zaevski_copied_entry():
    rows = charged("zaevski_table_12_1", "zaevski_copied_entry")
    call, market = tables.case(rows.iloc[-1])
    for column, multiple in (("check", 1.05), ("printed", 1)):
        price, holder, writer = perpetual_game(replace(call, penalty_multiple=multiple), market)
        assert values(rows, column) == approx([writer, holder, price], abs=LAST_DIGIT)


def test_zaevski_shares_at_spot():
    for _, row in charged("zaevski_table_12_2", "zaevski_shares_at_spot").iterrows():
        put, market = tables.case(row)
        price, holder, writer = perpetual_game(put, market)
        assert row["check"] == approx(price, abs=1e-6)
        cost = put.penalty_multiple * (put.strike - writer) + put.penalty_shares * market.spot + put.penalty
        slipped = exit_value(market, market.spot, (holder, writer), (put.strike - holder, cost))
        assert row["printed"] == approx(slipped, abs=LAST_DIGIT)


def test_zaevski_stray_price():
    ((place, row),) = charged("zaevski_table_12_2", "zaevski_stray_price").iterrows()
    assert row["check"] == approx(perpetual_game(*tables.case(row))[0], abs=1e-6)
    assert row["printed"] == tables.load("zaevski_table_12_1")["printed"][place] > row["strike"]


def test_zaevski_forced_cancellation():
    rows = charged("zaevski_table_13_1", "zaevski_forced_cancellation")
    for group, put, market in by_contract(rows, "penalty", "thesis_lambda"):
        assert values(group, "check") == approx(prices_at(put, market, market.spot, **COARSE), abs=LAST_DIGIT)
        plain = prices_at(pr.Vanilla("put", put.strike, put.expiry), market, market.spot, **COARSE)
        assert (group["printed"] > plain + 0.02).all()
        assert values(group, "printed") == approx(solvers.put_cancelled_at_the_strike(put, market, 1), abs=0.009)


@pytest.mark.parametrize("expiry", [0.5, 1, 2, 3])
def test_the_tied_regimes_of_table_5_1_have_one_price(expiry):
    """Regime 1 is a put that is exercised at the cap and nowhere else."""
    rows = tables.load("zaevski_table_5_1").query("cap == 14 and thesis_lambda == 0.1 and expiry == @expiry")
    put, market = tables.case(rows.iloc[0])
    knock_out = pr.Barrier("put", "down-out", put.strike, put.cap, expiry, rebate=put.strike - put.cap)
    assert list(rows["printed"]) == approx([*prices_at(knock_out, market, [20], american=False), 2], abs=7e-4)
