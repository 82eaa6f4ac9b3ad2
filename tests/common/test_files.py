import errno
import io
import os
import tracemalloc
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays, floating_dtypes

from baselines.common.files import (
    MEGABYTE,
    TooLargeError,
    open_archive,
    read_array,
    read_bounded,
    read_member,
    write_atomically,
)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def test_a_file_is_read_up_to_its_limit_and_no_further(tmp_path):
    (tmp_path / "file").write_bytes(b"x" * 3 * MEGABYTE)
    assert read_bounded(tmp_path / "file", 3 * MEGABYTE) == b"x" * 3 * MEGABYTE
    with pytest.raises(TooLargeError, match="it has 3 MB, and the limit is 2 MB"):
        read_bounded(tmp_path / "file", 2 * MEGABYTE)


def test_a_zip_is_measured_by_what_it_unpacks_to():
    content = zipped({"a": bytes(2 * MEGABYTE), "b": bytes(MEGABYTE)})
    archive = open_archive(content, 3 * MEGABYTE)
    assert read_member(archive, "b", MEGABYTE) == bytes(MEGABYTE)
    with pytest.raises(TooLargeError, match="its a unpacks to 2 MB"):
        read_member(archive, "a", MEGABYTE)
    with pytest.raises(TooLargeError, match="it unpacks to 3 MB"):
        open_archive(content, 2 * MEGABYTE)
    with pytest.raises(TooLargeError, match="1,001 members"):
        open_archive(zipped({str(n): b"" for n in range(1001)}), MEGABYTE)
    with pytest.raises(ValueError, match="another method"):
        open_archive(zipped({"a": b""}, zipfile.ZIP_BZIP2), MEGABYTE)


def test_a_member_that_understates_its_size_is_not_unpacked():
    size = 20 * MEGABYTE
    content = zipped({"a": bytes(size)}).replace(size.to_bytes(4, "little"), b"\x09\0\0\0")
    tracemalloc.start()
    with pytest.raises(zipfile.BadZipFile):
        read_member(open_archive(content, MEGABYTE), "a")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < MEGABYTE


@pytest.mark.slow
@given(arrays(floating_dtypes(), array_shapes(min_dims=0, min_side=0)))
def test_an_array_reads_as_numpy_wrote_it(array):
    file = io.BytesIO()
    np.save(file, array.T)
    np.testing.assert_array_equal(read_array(file.getvalue()), array.T)


def test_an_array_header_that_claims_more_than_is_there_is_refused():
    file = io.BytesIO()
    header = {"descr": "<f4", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match=r"claims the shape \(1000000, 1000000\)"):
        read_array(file.getvalue() + bytes(8))


def test_a_full_disk_names_the_file_and_leaves_its_old_content(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "results.csv"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"results\.csv': No space left.*Free some space") as raised:
        write_atomically(path, "new")
    assert raised.value.errno == errno.ENOSPC
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
