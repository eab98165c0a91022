"""A short run of the soak beside each master."""

import pytest

from benchmarks.listening.soak import soak


@pytest.mark.parametrize(
    ("master", "frames", "sensors"),
    [
        ("wallbox", 2000, 12),
        ("victron", 3600, 13),
        ("fronius", 800, 16),
        ("solax", 1300, 3),
    ],
)
async def test_a_fifth_of_the_frames_is_lost_or_damaged(
    rig, caplog, master, frames, sensors
):
    result = await soak(rig.hass, master, frames, seed=1)

    assert result.findings == []
    assert result.spoiled_frames == pytest.approx(0.2 * result.frames, rel=0.2)
    assert len(result.states) >= sensors
    assert result.states["power"] > 5 * result.minutes
    assert "ERROR" not in caplog.text
