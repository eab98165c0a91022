"""Run simulated meters until interrupted."""

import argparse
import asyncio
from collections.abc import Callable
from contextlib import AsyncExitStack
import json
from pathlib import Path
import signal
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from .masters import MASTERS, Master
from .reception import USB_LATENCY, Reception
from .site import DEFAULT_METERS, MAIN_LINE, TIME_ZONE, MeterSpec, Site

BAUD_RATES = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)


def _meter(text: str) -> MeterSpec:
    try:
        return MeterSpec.parse(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _zone(text: str) -> ZoneInfo:
    try:
        return ZoneInfo(text)
    except ValueError, OSError, ZoneInfoNotFoundError:
        raise argparse.ArgumentTypeError(f"no time zone {text!r}") from None


def _up_to(limit: int, kind: Callable[[str], float] = float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not 0 <= (value := kind(text)) <= limit:
            raise argparse.ArgumentTypeError(f"must be from 0 to {limit}, not {text}")
        return value

    return number


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m simulator", description=__doc__)
    add = parser.add_argument
    add("--json", action="store_true", help="print where to connect as one JSON line")
    add("--pty-dir", type=Path, help="a folder for the ptys' links, for fixed paths")

    add = parser.add_argument_group("meters").add_argument
    add(
        "--meter",
        type=_meter,
        action="append",
        metavar="FAMILY:MODEL@UNIT",
        help="a meter to install; repeat for more (default: five of different makes)",
    )
    add("--history-days", type=_up_to(3650), default=0, help="days in their memory")
    add("--time-zone", type=_zone, default=TIME_ZONE, help="default: %(default)s")
    add("--fault-rate", type=_up_to(1), default=0, help="share of exchanges to spoil")
    add("--seed", type=int, default=0, help="for loads, counters and faults")

    add = parser.add_argument_group("main line (default: 9600 8N1 RTU)").add_argument
    add(
        "--tcp",
        type=_up_to(65535, int),
        metavar="PORT",
        help="serve it on 127.0.0.1 instead of a pty; 0 takes a free port",
    )
    add(
        "--framing",
        choices=("tcp", "rtu", "ascii"),
        help="with --tcp, tcp is the default and the others are a transparent gateway",
    )
    add("--baudrate", type=int, choices=BAUD_RATES, default=9600)
    add("--bytesize", type=int, choices=(7, 8), default=8)
    add("--parity", type=str.upper, choices=("N", "E", "O"), default="N")
    add("--stopbits", type=int, choices=(1, 2), default=1)
    add("--echo", action="store_true", help="echo each request, as some adapters do")

    add = parser.add_argument_group("another master on the main line").add_argument
    add("--master", choices=MASTERS, help="polls the first meter as this one does")
    add("--tap-loss", type=_up_to(1), default=0, help="share of frames not heard whole")
    return parser


def _as_text(endpoint: dict[str, Any]) -> str:
    place = endpoint.get("device") or "{host}:{port}".format_map(endpoint)
    settings = "{framing}, {baudrate} {bytesize}{parity}{stopbits}".format_map(endpoint)
    meters = map("{unit_id:5}  {family} {model}".format_map, endpoint["meters"])
    return "\n".join([f"{place} ({settings})", *meters])


def _master(site: Site, args: argparse.Namespace) -> Master:
    if not (line := site.lines.get(MAIN_LINE)):
        raise ValueError("--master needs a meter on the main line")
    line.reception = Reception(
        loss=args.tap_loss, batch=USB_LATENCY, split=True, seed=args.seed
    )
    unit_id = line.meters[0].unit_id
    return Master(line, MASTERS[args.master], unit_id=unit_id, seed=args.seed)


async def _run(site: Site, args: argparse.Namespace) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with AsyncExitStack() as stack:
        endpoints = await stack.enter_async_context(
            site.serve(
                folder=args.pty_dir and args.pty_dir.absolute(),
                tcp_port=args.tcp,
                transparent=args.framing in ("rtu", "ascii"),
            )
        )
        if args.master:
            await stack.enter_async_context(_master(site, args))
        if args.json:
            print(json.dumps({"lines": endpoints}), flush=True)
        else:
            print(*map(_as_text, endpoints), sep="\n", flush=True)
        await stop.wait()


def main(arguments: list[str] | None = None) -> None:
    """Serve the site that the command line describes."""
    parser = _parser()
    args = parser.parse_args(arguments)
    if args.framing == "tcp" and args.tcp is None:
        parser.error("--framing tcp needs --tcp PORT")
    if args.bytesize == 7 and args.framing != "ascii":
        parser.error("--bytesize 7 needs --framing ascii")
    if args.tap_loss and not args.master:
        parser.error("--tap-loss needs --master")
    try:
        site = Site(
            args.meter or DEFAULT_METERS,
            history_days=args.history_days,
            fault_rate=args.fault_rate,
            seed=args.seed,
            time_zone=args.time_zone,
            baudrate=args.baudrate,
            bytesize=args.bytesize,
            parity=args.parity,
            stopbits=args.stopbits,
            framing="ascii" if args.framing == "ascii" else "rtu",
            echo=args.echo,
        )
        asyncio.run(_run(site, args))
    except ValueError as error:
        parser.error(str(error))
    except OSError as error:
        parser.exit(1, f"{parser.prog}: cannot open a port: {error}\n")
    except KeyboardInterrupt:
        return  # while the history was being built, with nothing open yet


if __name__ == "__main__":
    main()
