"""The files that pass between steps."""

import numpy as np
import pyarrow as pa

from fertilis.schemas import core
from fertilis.schemas.frames import conform
from fertilis.warehouse.files.arrow import read_frame, write_frames


def test_the_number_under_a_null_text_lies_inside_the_dictionary(tmp_path):
    """Arrow looks it up when it joins two files, without checking its range."""
    paths = [tmp_path / "first", tmp_path / "second"]
    for path, names in zip(paths, (["Ada", None], [None, "Bo"]), strict=True):
        write_frames(core.GEOGRAPHY, [conform(core.GEOGRAPHY, {"geo_id": ["1", "2"], "geo_name": names})], path)
        places = pa.ipc.open_stream(path.read_bytes()).read_all()["geo_name"].chunk(0).indices
        assert np.frombuffer(places.buffers()[1], places.type.to_pandas_dtype())[:2].tolist() == [0, 0]
    joined = read_frame(core.GEOGRAPHY.name, paths, categorical=False)
    assert joined["geo_name"].fillna("null").tolist() == ["Ada", "null", "null", "Bo"]
