import numpy as np
import pytest

from plml.errors import PlmlError
from plml.io.current_log import read_current_log


@pytest.mark.parametrize(
    "text",
    [
        "current_a\n8\n6\n4\n2\n0\n",
        "Frame,Current\n1,8\n5,0\n",
        "frame,I (A)\n4,0\n0,8\n",
        "Logger 7\nTime (s);Current (A)\n0,0;8,0\n0,4;0,0\n",
    ],
)
def test_a_log_by_row_frame_or_time_gives_the_current_in_each_frame(tmp_path, text):
    (path := tmp_path / "log.csv").write_text(text)
    np.testing.assert_allclose(read_current_log(path, 5, frame_rate=10), [8, 6, 4, 2, 0], atol=1e-9)


def test_a_log_in_seconds_needs_the_frame_rate(tmp_path):
    (path := tmp_path / "log.csv").write_text("time_s,current_a\n0,8\n1,0\n")
    with pytest.raises(PlmlError, match="--frame-rate"):
        read_current_log(path, 5)
