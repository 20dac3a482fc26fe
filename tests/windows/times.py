"""`tests/windows/run --time`: what a call costs over COM, beside xlwings' own server in the same run."""

from contextlib import closing
from statistics import median

from tests.windows.wine import PYTHON, Client, here
from xlwings_addin.vba.generated import start_command

XLWINGS_COMMAND = f'''cmd.exe /D /C ""{PYTHON}" -P -c "import xlwings; xlwings.serve('$(CLSID)')""'''
SERVERS = {  # the command, the member that is called, and what goes before the function's name
    "ours": (start_command(str(PYTHON)), "-", ()),
    "xlwings' own": (XLWINGS_COMMAND, "CallUDF", ("xlwings_addin.functions",)),
}
CELLS, ROUNDS = 1000, 3


def measure(command, member, leading):
    """Milliseconds for the first cell, for one later cell, for all the cells in turn, and for them in one call."""
    spots = [40 + 5 * row / CELLS for row in range(CELLS)]
    with closing(Client()) as client:

        def put(spot):
            values = [spot, 45.0, 50.0, 1.0, 0.0488, 0.4, *[None] * 5]
            answer = client.ask("invoke", member, values=(*leading, "AMER_UOP_PRICE", values))
            assert not isinstance(answer, str), answer
            return client.took

        dll = next(here(PYTHON.parents[1]).glob("xlwings64-*.dll"))
        client.ask("load", PYTHON.parents[1] / dll.name)
        client.ask("activate", command, 1)
        first = client.took + put(45.0)
        singles = [put(spot) for spot in spots]
        return first, median(singles), sum(singles), median(put([[spot] for spot in spots]) for _ in range(5))


def main():
    rounds = [{name: measure(*server) for name, server in SERVERS.items()} for _ in range(ROUNDS)]
    print(f"| server | first cell | one cell | {CELLS:,} cells | {CELLS:,} rows in one call |\n" + "| --- " * 5 + "|")
    for name in SERVERS:
        first, one, many, rows = map(median, zip(*(times[name] for times in rounds), strict=True))
        print(f"| {name} | {first / 1e3:.1f} s | {one:.2f} ms | {many / 1e3:.2f} s | {rows:.1f} ms |")


if __name__ == "__main__":
    main()
