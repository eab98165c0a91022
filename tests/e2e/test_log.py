"""What the other tests count as a problem in Home Assistant's log."""

from devtools.instance import Instance


def test_warnings_count_unless_a_slow_machine_explains_them(tmp_path):
    records = [
        "2026-12-01 10:00:00.000 INFO (MainThread) [a] Now listening on port 8123",
        "2026-12-01 10:00:01.000 WARNING (MainThread) [a] Detected blocking call",
        "2026-12-01 10:00:02.000 ERROR (MainThread) [a] Failed\nTraceback:\n  line 1",
        "2026-12-01 10:00:03.000 WARNING (MainThread) [a] x is taking over 10 seconds",
    ]
    log = tmp_path / "output.log"
    log.write_text("\n".join(records))

    assert Instance(None, None, log).problems() == records[1:3]
