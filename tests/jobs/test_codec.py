import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from tests.support.jobs import full_submission, submission
from tests.support.results import assert_same, plain_result
from worker.jobs.codec import CHUNK_BYTES, Encoded, decode
from worker.jobs.record import JobInput, JobResult


def input_of(job):
    return JobInput(tuple(job.asset_names), tuple(job.group_names), job.problem)


@pytest.mark.parametrize("job", [full_submission(), submission(1, count=1), submission(700)], ids=["rules", "1", "700"])
def test_an_input_comes_back_bit_for_bit(job):
    encoded = Encoded(input_of(job))
    chunks = list(encoded.chunks())
    assert sum(map(len, chunks)) == encoded.size
    assert max(map(len, chunks)) <= CHUNK_BYTES
    assert_same(decode(JobInput, chunks), input_of(job))


def test_a_result_keeps_its_plain_data_and_awkward_names():
    result = plain_result(full_submission())
    comparison = {"class": "Problem", "fields": {}, "rows": [np.float64(0.1), np.int64(2), None]}
    frontier = replace(result.frontier, sources=("tabu",), comparison=comparison, proven=np.True_)
    result = replace(result, frontier=frontier, asset_names=("\ud800", "a\nb", "covariance"))
    assert_same(decode(JobResult, Encoded(result).chunks()), result)


def test_arrays_come_back_as_the_type_that_the_kernels_were_compiled_for():
    problem = decode(JobInput, Encoded(input_of(full_submission())).chunks()).problem
    for array in (problem.means, problem.mandate.floors, problem.mandate.required, problem.mandate.groups[0].members):
        assert array.flags.writeable and array.flags.aligned and array.flags.c_contiguous


def test_a_covariance_is_stored_by_half_and_never_copied():
    job = submission(1500)
    whole = job.problem.covariance.nbytes
    tracemalloc.start()
    encoded = Encoded(input_of(job))
    decode(JobInput, encoded.chunks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert encoded.size < 0.51 * whole
    assert peak < whole + 6 * CHUNK_BYTES


def test_a_value_that_is_cut_short_is_never_returned():
    (chunk,) = Encoded(input_of(full_submission())).chunks()
    for length in (0, 5, 100, len(chunk) - 1):
        with pytest.raises(EOFError):
            decode(JobInput, [chunk[:length]])


def test_stored_bytes_cannot_name_a_class_of_their_own():
    header = json.dumps({"class": "Popen", "fields": {}}).encode()
    with pytest.raises(KeyError):
        decode(JobInput, [len(header).to_bytes(8, "little") + header])
