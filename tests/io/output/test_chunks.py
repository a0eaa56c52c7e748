"""Bands in chunks give back whatever was put in, however it was cut."""

import numpy as np
import pytest

from terrad.io.output.chunks import ChunkedBands, Chunking
from terrad.terrain.grid import Window

WHOLE = Window(0, 200, 0, 300)


@pytest.mark.parametrize("codec", ["lz4", "zstd", "deflate", "shuffled", "none"])
@pytest.mark.parametrize(("side", "depth"), [(128, 12), (100, 12), (256, 5)])
def test_parts_of_any_size_in_any_order(tmp_path, codec, side, depth):
    random = np.random.default_rng(0)
    values = random.random((14, *WHOLE.shape), np.float32)
    bands = ChunkedBands(tmp_path, Chunking(values.shape, 12, codec, exact=True))
    missing, *windows = WHOLE.squares(side)
    values[:, *missing.within(WHOLE)] = np.nan
    parts = [(first, window) for first in range(0, 14, depth) for window in windows]
    for n in random.permutation(len(parts)):
        first, window = parts[n]
        own = values[first : first + depth, *window.within(WHOLE)]
        bands.put(bands.chunking.cut(first, window, own))
    np.testing.assert_array_equal(bands.read(range(14), WHOLE), values)
    found = bands.read(range(11, 13), Window(90, 190, 120, 277))
    np.testing.assert_array_equal(found, values[11:13, 90:190, 120:277])


@pytest.mark.parametrize("codec", ["lz4", "zstd", "deflate", "shuffled", "none"])
@pytest.mark.parametrize("length", [0, 7, 300, -1])
def test_a_chunk_that_was_cut_short_does_not_count(tmp_path, codec, length):
    values = np.random.default_rng(0).random((1, *WHOLE.shape), np.float32)
    bands = ChunkedBands(tmp_path, Chunking(values.shape, 12, codec, exact=False))
    bands.put(bands.chunking.cut(0, WHOLE, values))
    (chunk := tmp_path / "0.1.2").write_bytes(chunk.read_bytes()[:length])
    assert bands.has(range(1), Window(0, 128, 0, 300)) and not bands.has(range(1), WHOLE)
