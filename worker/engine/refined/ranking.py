"""Keep the few best of many scored entries, in a heap with the worst of them on top."""

import numpy as np

from worker.engine.jit import nested
from worker.engine.refined.tableau import Records

ENTRY = np.dtype([("score", np.float64), ("leaving", np.int64), ("entering", np.int64)])


@nested
def reset(heap: Records) -> None:
    """Fill the heap with vacancies, which have an infinite score."""
    for index in range(len(heap)):
        heap[index].score = np.inf


@nested
def replace_worst(heap: Records, score: float, leaving: int, entering: int) -> None:
    index, child = 0, 1
    while child < len(heap):
        if child + 1 < len(heap):
            child += heap[child + 1].score > heap[child].score
        if heap[child].score <= score:
            break
        heap[index] = heap[child]
        index, child = child, 2 * child + 1
    heap[index].score, heap[index].leaving, heap[index].entering = score, leaving, entering


@nested
def sort_best_first(heap: Records) -> None:
    for last in range(len(heap) - 1, 0, -1):
        score, leaving, entering = heap[last].score, heap[last].leaving, heap[last].entering
        heap[last] = heap[0]
        replace_worst(heap[:last], score, leaving, entering)
