"""The words that name option and barrier types, in their common spellings."""

import re
from functools import lru_cache

from pricer.errors import InputError

_SPELLINGS: dict[str, dict[str, tuple[str, ...]]] = {
    "option_type": {"call": ("c", "calls"), "put": ("p", "puts")},
    "barrier_type": {
        f"{side}-{effect}": (
            side[0] + effect[0],
            f"{side[0]}and{effect[0]}",
            f"{side}and{effect}",
            f"{side}knock{effect}",
            f"knock{effect}{side}",
        )
        for side in ("up", "down")
        for effect in ("out", "in")
    },
}


def read_word(argument: str, text: object) -> str:
    """The standard spelling of an `option_type` or a `barrier_type`."""
    word = _standard(argument, text) if isinstance(text, str) else None
    if word is None:
        raise InputError(argument, f"must be one of {', '.join(_SPELLINGS[argument])}, got {text!r}")
    return word


@lru_cache(maxsize=256)
def _standard(argument: str, text: str) -> str | None:
    letters = re.sub(r"[\s_&/\-–]", "", text.lower())
    for word, spellings in _SPELLINGS[argument].items():
        if letters == word.replace("-", "") or letters in spellings:
            return word
    return None
