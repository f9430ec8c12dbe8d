"""Turn an envelope back into weights and the problem's own units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from worker.engine.arrays import Floats, Integers
from worker.engine.curve import Curve
from worker.engine.frontier import Segment
from worker.engine.refined.envelope import FLAT, margin
from worker.engine.refined.model import Model, Units
from worker.engine.refined.tableau import Records
from worker.engine.refined.trace import CORNER_RETURN, Chain

DUST = 1e-13


class Spans(NamedTuple):
    """The efficient parts of an envelope: for each, its piece and the returns at its two ends."""

    pieces: Records
    returns: Floats


def efficient_spans(envelope: Records) -> Spans:
    """A flat piece shrinks to its portfolio. A span goes if a later one has no more risk."""
    ends = envelope["end"]
    starts = np.maximum(np.concatenate([ends[:1], ends[:-1]]), envelope["origin"])
    ends = np.where(envelope["corner"] == FLAT, envelope["origin"], ends)
    start_risks, end_risks = _risks(envelope, starts), _risks(envelope, ends)
    keep, ceiling = [], np.inf
    for index in reversed(range(len(envelope))):
        risk = start_risks[index]
        if risk + margin(risk) < ceiling:
            if end_risks[index] <= risk + margin(risk):
                starts[index] = ends[index]
            keep.append(index)
            ceiling = risk
    kept = np.array(keep[::-1], dtype=np.int64)
    return Spans(envelope[kept], np.column_stack([starts, ends])[kept])


def curve_of(spans: Spans, units: Units) -> Curve:
    pieces, (starts, ends) = spans.pieces, spans.returns.T
    start_risks = _risks(pieces, starts)
    slopes = pieces["slope"] + 2 * pieces["bend"] * (starts - pieces["origin"])
    risks = np.column_stack([start_risks, start_risks + slopes * (ends - starts) / 2, _risks(pieces, ends)])
    return Curve(units.return_origin + units.return_unit * spans.returns, units.risk_unit * np.maximum(risks, 0))


def segments_of(spans: Spans, model: Model, chain_of: Callable[[int], tuple[Integers, Chain]]) -> list[Segment]:
    """`chain_of` gives an owner's sorted selection and its chain."""
    segments = []
    owners = spans.pieces["owner"]
    for stretch in np.split(np.arange(len(owners)), np.flatnonzero(owners[1:] != owners[:-1]) + 1):
        selection, chain = chain_of(int(owners[stretch[0]]))
        weights = _weights(chain, spans.pieces["corner"][stretch], spans.returns[stretch])
        weights[weights < DUST] = 0
        for ends in weights.clip(model.floors[selection], model.caps[selection]):
            held = ends.any(axis=0)
            segments.append(Segment(selection[held], ends[0, held], ends[1, held]))
    return segments


def _weights(chain: Chain, corners: Integers, returns: Floats) -> Floats:
    """Shape (spans, 2, assets): the weights at both ends of each span."""
    before, after = np.maximum(corners, 0), corners + 1
    low, high = chain.corners[before, CORNER_RETURN, None], chain.corners[after, CORNER_RETURN, None]
    shares = np.divide(returns - low, high - low, out=np.zeros_like(returns), where=high > low).clip(0, 1)[..., None]
    start, end = chain.weights[before, None], chain.weights[after, None]
    return np.where(shares == 1, end, start + shares * (end - start))


def _risks(pieces: Records, returns: Floats) -> Floats:
    distances = returns - pieces["origin"]
    return np.asarray(pieces["level"] + distances * (pieces["slope"] + distances * pieces["bend"]))
