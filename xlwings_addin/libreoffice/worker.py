"""Answers Calc's calls: a line of JSON in, a line out. It ends when LibreOffice does, which closes its input."""

import json
import os
import sys
import traceback
from typing import Any

from xlwings_addin.calls import Answerer, load_functions


def serve() -> None:
    # Whatever a library prints must not be taken for an answer.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    answer = load_functions()
    for line in sys.stdin:
        print(_reply(answer, *json.loads(line)), file=replies, flush=True)


def _reply(answer: Answerer, name: str, values: list[Any]) -> str:
    try:
        return json.dumps(answer(name, values), allow_nan=False)
    except Exception as error:
        traceback.print_exc()
        return json.dumps(f"#VALUE! Python gave no answer: {error!r}")


if __name__ == "__main__":
    serve()
