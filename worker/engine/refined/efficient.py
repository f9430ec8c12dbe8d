"""Hold segments against their true risk, where the search saw it under a ridge, or saw only rounding."""

import numpy as np

from worker.engine.assemble import measure
from worker.engine.frontier import Segment
from worker.engine.problem import Problem


def keep_efficient(problem: Problem, segments: list[Segment]) -> list[Segment]:
    """Drop what a later segment dominates. One along which risk does not rise shrinks to its end."""
    risks = measure(problem, segments)[0].risks
    noise = 1e-12 * np.median(problem.covariance.diagonal())
    kept, ceiling = [], np.inf
    for segment, (start, cross, end) in zip(segments[::-1], risks[::-1], strict=True):
        rounding = noise + 1e-9 * end
        if end > ceiling + rounding:
            continue
        if end > noise and start - rounding <= cross <= end + rounding:
            kept.append(segment)
            ceiling = start
        else:
            kept.append(segment._replace(start=segment.end))
            ceiling = end
        if ceiling <= noise:
            break  # Nothing with less return can improve on no risk.
    return kept[::-1]
