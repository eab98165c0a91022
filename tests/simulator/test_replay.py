"""A diagnostics file as a meter."""

import json
from pathlib import Path
import signal
import socket
import subprocess
import sys

import pytest

from simulator import replay

READS = [
    {"address": "0x0000", "count": 2, "data": "08fd 0000"},
    {"address": "0x0004", "count": 2, "data": "0904 0001"},
    {"address": "0x0005", "count": 1, "data": "0155"},
    {"address": "0x0010", "count": 3, "data": "0001 xxxx xxxx"},
    {"address": "0x0008", "count": 2, "exception": 0x81},
    {"address": "0x0020", "count": 3, "data": "01 0000021f 0203"},
    {"address": "0x0100", "count": 1, "data": "0000"},
]


def report(unit_id=1, reads=READS):
    return {
        "unit_id": unit_id,
        "identity": {"manufacturer": "Hager", "model": "ECR380D"},
        "registers": {"function": 3, "reads": reads},
    }


def save(folder, *reports):
    path = folder / "report.json"
    path.write_text(json.dumps({"data": {"meters": reports}}))
    return path


@pytest.mark.parametrize(
    ("request_pdu", "reply"),
    [
        pytest.param("03 0000 0002", "03 04 08fd 0000", id="as recorded"),
        pytest.param("03 0004 0001", "03 02 0904", id="part of a block"),
        pytest.param("03 0005 0001", "03 02 0155", id="alone it means another thing"),
        pytest.param("03 0001 0005", "03 0a 0000 0000 0000 0904 0001", id="bridged"),
        pytest.param("03 0020 0002", "03 06 01 0000021f 00", id="values, padded"),
        pytest.param("03 0008 0002", "83 81", id="refused"),
        pytest.param("03 0005 000c", "83 81", id="across a refusal"),
        pytest.param("03 0001 0002", "83 02", id="never read"),
        pytest.param("03 0000 0000", "83 02", id="nothing"),
        pytest.param("03 0010 00f1", "83 02", id="too long"),
        pytest.param("04 0000 0002", "84 01", id="another function"),
        pytest.param("06 0000 0001", "86 01", id="a write"),
    ],
)
def test_answers(request_pdu, reply):
    meter = replay.ReplayedMeter(report())
    assert meter.handle(bytes.fromhex(request_pdu)) == bytes.fromhex(reply)


def test_redacted_words_are_digits_that_differ_between_meters():
    request = bytes.fromhex("03 0011 0002")
    serials = {
        replay.ReplayedMeter(report(n)).handle(request)[2:] for n in range(1, 248)
    }
    assert len(serials) == 247
    assert all(serial.isdigit() for serial in serials)


@pytest.mark.parametrize(
    "contents",
    [
        "",
        "[]",
        '{"data": {"meters": [{"registers": 1}]}}',
        json.dumps({"data": {"meters": [report(reads=[READS[0] | {"count": 3}])]}}),
        '{"data": {"meters": [{"unit_id": 1}]}}',
        None,
    ],
)
def test_a_file_that_cannot_be_played(tmp_path, capsys, contents):
    path = tmp_path / "report.json"
    if contents is not None:
        path.write_text(contents)
    with pytest.raises(SystemExit):
        replay.main([str(path)])
    assert str(path) in capsys.readouterr().err


@pytest.mark.parametrize("options", [[], ["--tcp", "0"]])
def test_the_command(tmp_path, socket_enabled, options):
    command = [sys.executable, "-m", "simulator.replay", save(tmp_path, report(7))]
    root = Path(replay.__file__).parents[1]
    with subprocess.Popen(
        [*command, *options], stdout=subprocess.PIPE, text=True, cwd=root
    ) as process:
        try:
            place = process.stdout.readline().split()[0]
            assert process.stdout.readline() == "    7  Hager ECR380D\n"
            if options:
                host, port = place.split(":")
                with socket.create_connection((host, int(port)), 10) as client:
                    client.sendall(bytes.fromhex("0001 0000 0006 07 03 0000 0001"))
                    assert client.recv(99)[6:] == bytes.fromhex("07 03 02 08fd")
            else:
                assert Path(place).is_char_device()
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0
    assert not Path(place).is_symlink()
