import argparse
from typing import NamedTuple

import pandas as pd
import pytest

from xlwings_addin.commands.book import add_arguments, run


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def command(capsys):
    """Run `pricer book` with these arguments."""

    def call(*arguments):
        parser = argparse.ArgumentParser()
        add_arguments(parser)
        code = run(parser.parse_args([str(argument) for argument in arguments]))
        return Run(code, *capsys.readouterr())

    return call


@pytest.fixture
def price_text(command, tmp_path):
    """Price a CSV file with this content, and read the result back."""

    def call(content, *arguments):
        book, output = tmp_path / "book.csv", tmp_path / "priced.csv"
        book.write_bytes(content if isinstance(content, bytes) else content.encode())
        result = command(book, "-o", output, *arguments)
        assert output.exists(), result.err
        return pd.read_csv(output)

    return call
