"""What was released keeps working: names, the order and defaults of arguments, flags, and results."""

import json
from functools import partial
from importlib import import_module
from pathlib import Path

import pytest

from tests.release.record import flags, parameters
from xlwings_addin import functions

RELEASED = json.loads(Path(__file__).with_name("interface-1.json").read_text(encoding="utf-8"))
# The engines may change within what docs/accuracy.md states. A price's error over vega is that of an implied vol.
TOLERANCES = {"PRICE": 1e-6, "BOOK": 1e-4, "GREEKS": 1e-3, "BOUNDARY": 2e-4, "IMPVOL": 1e-5}
SCALE = 100  # the strike of the examples


def assert_extends(now, released):
    """Positional arguments keep their places, keywords stay, and whatever is new may be left out."""
    positional = [each for each in released if each[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional
    assert [each for each in released if each not in now] == []
    assert [name for name, kind, default in now if [name, kind, default] not in released and default is None] == []


@pytest.mark.parametrize("name", RELEASED["python"])
def test_python_names_and_arguments(name):
    module, item = name.split(":")
    assert_extends(parameters(getattr(import_module(module), item)), RELEASED["python"][name])


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_commands_and_flags(command):
    assert set(RELEASED["commands"][command]) <= set(flags(command))


@pytest.mark.parametrize("name", RELEASED["worksheet"])
def test_worksheet_arguments(name):
    assert_extends(parameters(getattr(functions, name)), RELEASED["worksheet"][name]["arguments"])


@pytest.mark.parametrize("name", [name for name in RELEASED["worksheet"] if not name.startswith("PRICER_")])
def test_worksheet_results(name):
    released = RELEASED["worksheet"][name]
    now, then = getattr(functions, name)(**released["given"]), released["result"]
    ending = name.rpartition("_")[2]
    tolerance = TOLERANCES[ending]
    least = tolerance * (SCALE if ending == "PRICE" else 1)
    if not isinstance(then, list):
        now, then = [[now]], [[then]]
    near = partial(pytest.approx, rel=tolerance, abs=least)
    assert now == [[cell if isinstance(cell, str) else near(cell) for cell in row] for row in then]


def test_the_functions_that_explain():
    assert functions.PRICER_WHY("#NAME?") == RELEASED["worksheet"]["PRICER_WHY"]["result"]
    assert {row[0] for row in RELEASED["worksheet"]["PRICER_HELP"]["result"]} <= {r[0] for r in functions.PRICER_HELP()}
    assert {"pricer", "Python", "interpreter"} <= {row[0] for row in functions.PRICER_INFO()}


def test_the_mac_button_finds_its_macro():
    assert callable(import_module("xlwings_addin.mac").price_selected_book)
