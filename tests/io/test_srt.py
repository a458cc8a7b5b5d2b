import pytest

from plml.errors import PlmlError
from plml.io.srt import parse_log, read_log
from plml.records import Pose

ENTERPRISE = (
    '<font size="28">FrameCnt: 1, DiffTime: 33ms\n2023-06-01 12:30:05.120\n[focal_len: 40.00] [latitude: {}] '
    "[longitude: {}] [rel_alt: 30.500 abs_alt: 512.3] [gb_yaw: -91.5 gb_pitch: -90.0 gb_roll: 0.0] </font>"
)


def subtitles(*bodies):
    cues = (f"{n + 1}\n00:00:{n:02},000 --> 00:00:{n + 1:02},000\n{body}\n" for n, body in enumerate(bodies))
    return "\n".join(cues)


@pytest.mark.parametrize(
    ("body", "height_m"),
    [
        (ENTERPRISE.format(48.25, -11.5), 30.5),
        ("[iso : 100] [latitude : 48.250000] [longtitude : -11.500000] [altitude: 512.3]", None),
        ("HOME(-11.4000,48.2000) 2017.08.05 14:11:51\nGPS(-11.5000,48.2500,16) BAROMETER:30.5", 30.5),
        ("F/2.8, SS 320, ISO 100, GPS (-11.5000, 48.2500, 19), D 24.26m, H 30.50m, H.S 2.10m/s", 30.5),
        ("GPS(48.2500,-11.5000,0.0M) BAROMETER:30.5M", 30.5),
    ],
)
def test_each_of_djis_dialects_gives_the_position(body, height_m):
    meta, pose = parse_log(subtitles(body), "a.SRT").at(0.5)
    assert (meta["latitude"], meta["longitude"], pose.height_m) == (48.25, -11.5, height_m)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_log_saved_on_windows_gives_the_time_and_the_gimbal(tmp_path, encoding):
    (path := tmp_path / "a.SRT").write_text(subtitles(ENTERPRISE.format(1, 2)), encoding, newline="\r\n")
    meta, pose = read_log(path).at(0)
    assert (meta["taken_at"], pose) == ("2023-06-01T12:30:05", Pose(-91.5, -90, 30.5))


def test_a_repeated_fix_is_interpolated_across_the_date_line_and_none_is_made_up():
    fixes = [(0, 0), (10, 179.9998), (10, 179.9998), (10.0004, -179.9994)]
    log = parse_log(subtitles(*(ENTERPRISE.format(*fix) for fix in fixes)), "a.SRT")
    assert (log.at(2)[0]["latitude"], log.at(2)[0]["longitude"]) == (10.0002, -179.9998)
    assert log.at(0)[0]["latitude"] == 10  # 0, 0 is no fix
    assert log.at(30) == ({}, Pose())


@pytest.mark.parametrize("text", ["", subtitles("Hello"), subtitles(ENTERPRISE.format(91, 0))])
def test_subtitles_without_a_position_are_refused_by_name(text):
    with pytest.raises(PlmlError, match=r"a\.SRT: holds no GPS position"):
        parse_log(text, "a.SRT")
