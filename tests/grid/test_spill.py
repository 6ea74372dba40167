import re
import tempfile
from pathlib import Path

import numpy as np
import pytest

from grid import spill
from grid.errors import InputError

STATUS = Path("/proc/self/status")


def resident_megabytes():
    return int(re.search(r"VmRSS:\s+(\d+)", STATUS.read_text())[1]) / 1024


def test_series_that_share_a_file_keep_their_own_values_through_a_release():
    values = np.random.default_rng(1).normal(size=(3, 5001))
    stowed = [*spill.side_by_side([np.full(5001, 2.5), *values]), spill.stowed(values[0] > 0)]
    spill.release()
    assert np.array_equal(stowed, [np.full(5001, 2.5), *values, values[0] > 0])


def test_a_sum_in_pieces_is_the_sum_of_the_whole():
    values = np.random.default_rng(2).normal(size=(20_000, 7))
    assert len(list(spill.pieces(values))) > 2
    assert spill.summed(spill.copied(values), np.abs) == pytest.approx(np.abs(values).sum(axis=0), rel=1e-12)


@pytest.mark.skipif(not STATUS.exists(), reason="only Linux tells the resident memory")
def test_writing_and_reading_64_megabytes_leaves_little_in_memory():
    before, array = resident_megabytes(), spill.zeros(8192, 1024)
    for row in spill.releasing(range(len(array))):
        array[row] = row
    assert resident_megabytes() - before < 8
    assert spill.summed(array, lambda x: x)[0] == 8191 * 8192 / 2
    assert resident_megabytes() - before < 8


def test_a_temporary_folder_that_cannot_be_used_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(InputError, match=r"gone: .* set TMPDIR"):
        spill.zeros(spill.FILE_BYTES)
