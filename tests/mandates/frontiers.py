"""Frontiers built by hand."""

import numpy as np

from worker.engine.assemble import assemble
from worker.engine.curve import Curve
from worker.engine.frontier import Segment


def line(assets, start, end=None):
    return Segment(np.array(assets), np.array(start, float), np.array(end or start, float))


def frontier_of(problem, segments):
    return assemble(problem, segments, Curve(np.empty((0, 2)), np.empty((0, 3))), standard_is_whole=False)
