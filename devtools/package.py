"""Build the release zip. The same files always give the same bytes."""

import argparse
from collections.abc import Iterator
from pathlib import Path
import stat
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from . import DOMAIN, INTEGRATION, ROOT

NAME = f"{DOMAIN}.zip"


def _files(integration: Path) -> Iterator[tuple[str, Path]]:
    yield "LICENSE", ROOT / "LICENSE"
    for path in integration.rglob("*"):
        name = path.relative_to(integration)
        hidden = any(part.startswith((".", "__pycache__")) for part in name.parts)
        if path.is_file() and not hidden:
            yield name.as_posix(), path


def build_zip(folder: Path, integration: Path = INTEGRATION) -> Path:
    """Write the zip, which is unpacked into the integration's folder by hand."""
    folder.mkdir(parents=True, exist_ok=True)
    with ZipFile(folder / NAME, "w") as archive:
        for member, path in sorted(_files(integration)):
            info = ZipInfo(member, date_time=(1980, 1, 1, 0, 0, 0))
            info.external_attr = (stat.S_IFREG | 0o644) << 16
            archive.writestr(info, path.read_bytes(), ZIP_DEFLATED)
    return folder / NAME


def main() -> None:
    """Build the zip and print its path."""
    parser = argparse.ArgumentParser(prog="scripts/package", description=__doc__)
    parser.add_argument(
        "folder", type=Path, nargs="?", default=ROOT / "dist", help="default: dist/"
    )
    try:
        print(build_zip(parser.parse_args().folder.absolute()))
    except OSError as error:
        parser.exit(1, f"Cannot build the zip: {error}\n")


if __name__ == "__main__":
    main()
