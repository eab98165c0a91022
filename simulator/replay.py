"""Play the meters in a diagnostics file, with the registers that they had then."""

import argparse
import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, field
import json
from pathlib import Path
import signal
import struct
from typing import Any, override

from .line import Line
from .meter import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, Meter, RefusalError
from .ports import PtyPort, TcpPort

HIDDEN = "x"
LONGEST_DATA = 250


@dataclass(slots=True)
class _Space:
    """What was recorded of one read function."""

    refused: dict[range, int] = field(default_factory=dict)
    in_blocks: dict[int, bytes] = field(default_factory=dict)
    alone: dict[int, bytes] = field(default_factory=dict)
    """Some addresses mean one thing alone, and another in a block."""


class ReplayedMeter(Meter):
    """Answers reads from a recording, and refuses everything else."""

    def __init__(self, report: Mapping[str, Any]) -> None:
        super().__init__(unit_id=report["unit_id"])
        self.name = "{manufacturer} {model}".format_map(report["identity"])
        usual = report["registers"]["function"]
        self._spaces = {usual: _Space()}
        for read in report["registers"]["reads"]:
            space = self._spaces.setdefault(read.get("function", usual), _Space())
            start = int(read["address"], 16)
            run = range(start, start + read["count"])
            if "exception" in read:
                space.refused[run] = read["exception"]
                continue
            values = zip(run, read["data"].split(" "), strict=True)
            memory = space.alone if len(run) == 1 else space.in_blocks
            memory.update((at, self._bytes(at, text)) for at, text in values)

    @override
    def respond(self, request: bytes) -> bytes | None:
        if not (space := self._spaces.get(request[0])) or len(request) != 5:
            raise RefusalError(ILLEGAL_FUNCTION)
        start, count = struct.unpack_from(">HH", request, 1)
        run = range(start, start + count)
        for refused, code in space.refused.items():
            if refused[0] in run and refused[-1] in run:
                raise RefusalError(code)
        memory = (
            space.in_blocks | space.alone
            if count == 1
            else space.alone | space.in_blocks
        )
        if not run or run[0] not in memory or run[-1] not in memory:
            raise RefusalError(ILLEGAL_ADDRESS)
        # Another plan may bridge words that nobody wanted, and so nobody recorded.
        data = b"".join(memory.get(address, bytes(2)) for address in run)
        data += bytes(len(data) % 2)
        if len(data) > LONGEST_DATA:
            raise RefusalError(ILLEGAL_ADDRESS)
        return bytes([request[0], len(data)]) + data

    def _bytes(self, address: int, text: str) -> bytes:
        """Stand in for a redacted value with digits that differ from meter to meter."""
        if not text.startswith(HIDDEN):
            return bytes.fromhex(text)
        size = len(text) // 2
        return (f"{self.unit_id:04}" * size)[2 * (address % 2) :][:size].encode()


def load(path: Path) -> list[ReplayedMeter]:
    """Return the meters in a downloaded file, or raise `ValueError`."""
    try:
        reports = json.loads(path.read_bytes())["data"]["meters"]
        meters = [ReplayedMeter(report) for report in reports if "registers" in report]
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is not a diagnostics file of this integration"
        ) from error
    if not meters:
        raise ValueError(f"{path} holds no registers: no meter was running")
    return meters


async def _serve(meters: list[ReplayedMeter], tcp_port: int | None) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    line = Line(meters)
    port = PtyPort(line) if tcp_port is None else TcpPort(line, port=tcp_port)
    async with port:
        if isinstance(port, PtyPort):
            place = f"{port.path} (rtu, 9600 8N1)"
        else:
            place = f"{port.host}:{port.port} (tcp)"
        names = (f"{meter.unit_id:5}  {meter.name}" for meter in meters)
        print(place, *names, sep="\n", flush=True)
        await stop.wait()


def main(arguments: list[str] | None = None) -> None:
    """Serve a file's meters until interrupted."""
    parser = argparse.ArgumentParser("python -m simulator.replay", description=__doc__)
    parser.add_argument("file", type=Path, help="diagnostics of a hub or a meter")
    parser.add_argument(
        "--tcp",
        type=int,
        metavar="PORT",
        help="serve it on 127.0.0.1 instead of a pty; 0 takes a free port",
    )
    args = parser.parse_args(arguments)
    try:
        asyncio.run(_serve(load(args.file), args.tcp))
    except (OSError, OverflowError, ValueError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
