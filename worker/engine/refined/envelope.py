"""The least risk found at each return or more, as a list of parabolic pieces.

A piece runs from the end of the one before it. The first piece of a chain is flat: it stands for
the chain's least-risk portfolio, which also serves every lower target.
"""

import numpy as np

from worker.engine.jit import inner, kernel, vectorised
from worker.engine.refined.model import RETURN
from worker.engine.refined.tableau import Records
from worker.engine.refined.trace import CORNER_PRICES, CORNER_RETURN, CORNER_RISK, Chain

PIECE = np.dtype(
    [
        ("end", np.float64),
        ("origin", np.float64),  # risk = level + slope·u + bend·u², for u = return − origin
        ("level", np.float64),
        ("slope", np.float64),
        ("bend", np.float64),
        ("owner", np.int64),  # the selection's key
        ("corner", np.int64),  # where the piece starts in the owner's chain; FLAT for its first
    ]
)
FLAT = -1
# Scaled returns lie within a few units of zero.
LOWEST_RETURN = -1e3
SLIVER = 1e-13


@inner
def margin(risk: float) -> float:
    """How much lower a risk must be to count as better."""
    return 1e-14 + 1e-11 * abs(risk)


@kernel
def pieces_of(chain: Chain, owner: int) -> Records:
    corners = chain.corners
    pieces, count = np.zeros(len(corners), PIECE), 0
    for index in range(len(corners)):
        start, piece = max(index - 1, 0), pieces[count]
        width = corners[index, CORNER_RETURN] - corners[start, CORNER_RETURN]
        if index > 0 and (width <= SLIVER or corners[index, CORNER_RETURN] <= pieces[count - 1].end):
            continue
        piece.end, piece.origin = corners[index, CORNER_RETURN], corners[start, CORNER_RETURN]
        piece.level, piece.owner, piece.corner = corners[start, CORNER_RISK], owner, index - 1
        if index > 0:
            piece.slope = corners[start, CORNER_PRICES + RETURN]
            piece.bend = ((corners[index, CORNER_RISK] - piece.level) / width - piece.slope) / width
        count += 1
    return pieces[:count]


@vectorised
def piece_risk(piece: np.record, target: float) -> float:
    distance = target - piece.origin
    return float(piece.level + distance * (piece.slope + distance * piece.bend))


@inner
def risk_at(envelope: Records, target: float) -> float:
    low, high = 0, len(envelope)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if envelope[middle].end < target else (low, middle)
    return piece_risk(envelope[low], target) if low < len(envelope) else np.inf


@kernel
def merge(incumbent: Records, challenger: Records) -> tuple[Records, bool]:
    """The lower of two envelopes, and whether the challenger has a part in it. The incumbent keeps ties."""
    merged = np.empty(3 * (len(incumbent) + len(challenger)), PIECE)
    count, old, new, start, improved = 0, 0, 0, LOWEST_RETURN, False
    while old < len(incumbent) and new < len(challenger):
        kept, rival = incumbent[old], challenger[new]
        end = min(kept.end, rival.end)
        first, second = _crossings(kept, rival, start, end)
        for low, high in ((start, first), (first, second), (second, end)):
            if high - low > SLIVER:
                wins = _beats(rival, kept, low, high)
                count = _extend(merged, count, rival if wins else kept, high)
                improved |= wins
        old, new, start = old + (kept.end == end), new + (rival.end == end), end
    for envelope, position in ((incumbent, old), (challenger, new)):
        for index in range(position, len(envelope)):
            if envelope[index].end - start > SLIVER:
                count = _extend(merged, count, envelope[index], envelope[index].end)
                improved |= new < len(challenger)
    return merged[:count], improved


@vectorised
def _beats(rival: np.record, kept: np.record, low: float, high: float) -> bool:
    """Between two crossings one piece is lower throughout, and by most near the middle or at an end."""
    gain = -np.inf
    for target in (low, (low + high) / 2, high):
        risk = piece_risk(kept, target)
        gain = max(gain, risk - piece_risk(rival, target) - margin(risk))
    return gain > 0 and piece_risk(rival, (low + high) / 2) < piece_risk(kept, (low + high) / 2)


@vectorised
def _crossings(one: np.record, other: np.record, start: float, end: float) -> tuple[float, float]:
    """Where two pieces meet, in order and held within [start, end]."""
    level = piece_risk(one, end) - piece_risk(other, end)
    slope = one.slope + 2 * one.bend * (end - one.origin) - other.slope - 2 * other.bend * (end - other.origin)
    bend = one.bend - other.bend
    discriminant = slope * slope - 4 * bend * level
    if discriminant <= 0:
        return end, end
    half = -(slope + np.copysign(np.sqrt(discriminant), slope)) / 2
    first, second = end + level / half, end + half / bend if bend != 0 else end
    first, second = min(max(first, start), end), min(max(second, start), end)
    return min(first, second), max(first, second)


@vectorised
def _extend(pieces: Records, count: int, piece: np.record, end: float) -> int:
    if count == 0 or pieces[count - 1].owner != piece.owner or pieces[count - 1].corner != piece.corner:
        pieces[count] = piece
        count += 1
    pieces[count - 1].end = end
    return count
