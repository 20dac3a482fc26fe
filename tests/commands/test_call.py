"""`pricer call`, and the command around it."""

import pytest

from xlwings_addin.commands.main import COMMANDS

PUT = ("AMER_UOP_PRICE", 45, 45, 50, 1, 0.0488, 0.4)


def numbers(text):
    return [[float(word) for word in line.split()] for line in text.splitlines()]


def converged(value):
    """From Gao et al., Tables 1 and 2, and Le et al., Table 2."""
    return pytest.approx(value, abs=5e-6)


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        (PUT, [[converged(3.214482)]]),
        (("amer_uop_price", 45, 45, 50, 1, "4.88%", "40%", "", "", 6.4, "accuracy=high"), [[converged(7.214412)]]),
        ((*PUT, "rebate={time,amount;0,0;1,6.4}"), [[converged(7.214412)]]),
        (("AMER_UOP_PRICE", "{45;49.5}", *PUT[2:], "rebate_slope=6.4"), [[converged(7.214412)], [converged(6.441724)]]),
        (("AMER_UOP_GREEKS", *PUT[1:], "outputs=price,delta"), [[converged(3.214482), converged(-0.667195)]]),
        (("AMER_PRICE", "put", 100, 100, 1, -0.01, 0.2), [[pytest.approx(8.518075, abs=1e-5)]]),  # Black-Scholes
    ],
)
def test_it_prints_what_the_cells_would_show(pricer, words, shown):
    code, printed = pricer("call", *words)
    assert (code, numbers(printed)) == (0, shown)


def test_an_error_comes_with_its_cause(pricer):
    assert pricer("call", *PUT[:-1], 40) == (1, "#NUM! vol must be between 0 and 10, got 40; for 40% write 0.4\n")
    code, printed = pricer("call", "AMER_UOP_PRICE", "{45,-1}", *PUT[2:])
    table, cause = printed.splitlines()
    assert (code, table.split()[1], cause) == (1, "#NUM!", "#NUM! spot must be 0 or more, got -1")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("AMER_UOP_PRIZE",), "did you mean AMER_UOP_PRICE?"),
        ((*PUT, "cap=3"), "'cap=3' has no place in AMER_UOP_PRICE(spot"),
        ((*PUT, "spot=3"), "'spot=3' has no place"),
        (("PRICER_INFO", 1), "'1' has no place"),
        (PUT[:-1], "vol is empty"),
        (("AMER_UOP_PRICE", "{1,2;3}", *PUT[2:]), "spot has rows of unequal length"),
    ],
)
def test_a_slip_on_the_command_line_is_named(pricer, words, cause):
    code, printed = pricer("call", *words)
    assert code == 1
    assert cause in printed


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(pricer, command):
    assert command in pricer()[1]
    code, printed = pricer(command, "--help")
    assert code == 0
    assert printed.startswith(f"usage: pricer {command}")
