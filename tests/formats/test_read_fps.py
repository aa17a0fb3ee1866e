import gzip

import numpy as np
import pytest
from format_samples import write

from pmjit.formats import read

RECORDS = "0108\taspirin\n8002\tethyl acetate\tCCOC(C)=O\n"


@pytest.mark.parametrize(
    ("name", "content", "n_bits"),
    [
        ("a.txt", "#FPS1\n#num_bits=16\n#type=Example/1\n" + RECORDS, 16),
        ("a", ("#FPS1\r\n#num_bits=12\r\n" + RECORDS).encode("utf-16"), 12),
        ("a.fps.gz", gzip.compress(RECORDS.encode(), mtime=0), 16),
    ],
)
def test_bit_0_is_the_lowest_bit_of_the_first_byte(tmp_path, name, content, n_bits):
    bits, labels = read(write(tmp_path, name, content))
    assert (bits.dtype, bits.shape) == (bool, (2, n_bits))
    assert [np.flatnonzero(row).tolist() for row in bits] == [[0, 11], [7, 9]]
    assert labels == ["aspirin", "ethyl acetate"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("01\tshort", "has 8 bits where the file has 12"),
        ("0010\tspilled", "sets a bit beyond"),
        ("01g0\todd", "'01g0' is not a row of bytes"),
    ],
)
def test_a_broken_record_is_named_or_skipped(tmp_path, line, message):
    path = write(tmp_path, "a.fps", f"#num_bits=12\n{line}\n{RECORDS}")
    with pytest.raises(ValueError, match=f"line 2: {message}"):
        read(path)
    with pytest.warns(UserWarning, match="skipped line 2"):
        assert len(read(path, skip_broken=True).objects) == 2


def test_joined_files_must_agree_on_their_size(tmp_path):
    part = "#FPS1\n#num_bits={}\n" + RECORDS
    assert len(read(write(tmp_path, "a.fps", part.format(12) * 2)).objects) == 4
    with pytest.raises(ValueError, match="line 6: num_bits is 16, but 12 above"):
        read(write(tmp_path, "a.fps", part.format(12) + part.format(16)))


def test_an_empty_id_is_an_empty_label(tmp_path):
    path = write(tmp_path, "a.fps", "#FPS1\n01\t\tCCO\n02\tb\tCCN\n04\t\n08 d e\tCCC\n")
    assert read(path).labels == ["", "b", "", "d e"]


@pytest.mark.parametrize(("name", "options"), [("a.fpc", {}), ("a.txt", {"format": "fps"})])
def test_count_fingerprints_are_refused_by_name(tmp_path, name, options):
    with pytest.raises(ValueError, match="FPC format of count fingerprints"):
        read(write(tmp_path, name, "#FPC1\n12,34\ta\n56,78\tb\n"), **options)
