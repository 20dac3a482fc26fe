"""A payoff's slopes and its growth at the far ends, whether it is a sum of powers or a user's function."""

import math

import numpy as np

from pricer.contracts import Contract
from pricer.engines import limits
from pricer.engines.powers import total
from pricer.numerics.piecewise import Piece, Terms
from pricer.numerics.types import Floats

FAR_SPOT = 1e15  # a function is explored between 1/FAR_SPOT and FAR_SPOT, where S^20 is still finite
_POWER_DIGITS = 6  # to which a function's growth is read: S - K then grows like S for any strike up to 1e8


def with_slopes(pieces: list[Piece], spot: Floats) -> Floats:
    """The pieces at each spot, with their first two derivatives; on a kink, those to its right."""
    result = np.zeros((3, len(spot)))
    piece_at = np.searchsorted([piece.low for piece in pieces], spot, side="right") - 1
    for index in set(piece_at.tolist()):
        on_piece = piece_at == index
        for derivative in range(3):
            result[derivative, on_piece] = total(pieces[index].terms, spot[on_piece], derivative)
    return result


def exercise_value(contract: Contract, spot: Floats) -> Floats:
    """What exercise pays at each spot, with its first two derivatives."""
    if (pieces := contract.pieces) is None:
        return np.array(limits.payoff_and_slopes(contract.intrinsic, spot))
    return np.vstack([contract.intrinsic(spot), with_slopes(pieces, spot)[1:]])


def outline(contract: Contract) -> list[Piece]:
    """Pieces that are right at very small and very large spots: for a function, the power that it follows there."""
    return contract.pieces or [
        Piece(0.0, 1.0, _power_law(contract, 1 / FAR_SPOT)),
        Piece(1.0, math.inf, _power_law(contract, FAR_SPOT)),
    ]


def _power_law(contract: Contract, spot: float) -> Terms:
    far, nearer = contract.intrinsic(np.array([spot, spot**0.98])).tolist()
    if not far or not nearer:
        return {}
    power = round(math.log(abs(far / nearer)) / (0.02 * math.log(spot)), _POWER_DIGITS) + 0.0
    return {power: far / spot**power} if abs(power) <= 20 else {}
