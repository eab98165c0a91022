"""Stands in for GitHub on loopback, so that the Marketplace can install this checkout.

The repository that it shows has a default branch, and no tag or release.
"""

from base64 import b64encode
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from io import BytesIO
from pathlib import PurePosixPath
import subprocess
from zipfile import ZipFile

from aiohttp import web
from aiohttp.test_utils import TestServer

from . import ROOT
from .configuration import HOST

REPOSITORY = "example/modbus-meters"
BRANCH = "main"
COMMIT = "1" * 40


def _tracked_files() -> dict[str, bytes]:
    listing = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True)
    paths = {name: ROOT / name for name in listing.split("\0")}
    return {name: path.read_bytes() for name, path in paths.items() if path.is_file()}


def _archive(files: dict[str, bytes]) -> bytes:
    content = BytesIO()
    with ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(f"modbus-meters-{BRANCH}/{name}", data)
    return content.getvalue()


def _pages(files: dict[str, bytes]) -> dict[str, object]:
    """Return the bytes or the JSON at each path."""
    api = f"/api/repos/{REPOSITORY}"
    folders = {str(f) for name in files for f in PurePosixPath(name).parents[:-1]}
    tree = [
        {"path": path, "type": "blob" if path in files else "tree"}
        for path in sorted({*files, *folders})
    ]
    pages: dict[str, object] = {
        api: {"id": 1, "full_name": REPOSITORY, "default_branch": BRANCH},
        f"{api}/releases": [],
        f"{api}/branches/{BRANCH}": {"commit": {"sha": COMMIT}},
        f"{api}/git/trees/{BRANCH}": {"tree": tree},
        f"/github/{REPOSITORY}/archive/refs/heads/{BRANCH}.zip": _archive(files),
        "/api/rate_limit": {"resources": {"core": {"remaining": 5000}}},
    }
    for section in ("integration", "plugin", "template", "theme"):
        pages[f"/catalog/{section}/data.json"] = {}
    for section in ("critical", "removed"):
        pages[f"/catalog/{section}/data.json"] = []
    for name, data in files.items():
        pages[f"/raw/{REPOSITORY}/{BRANCH}/{name}"] = data
        pages[f"{api}/contents/{name}"] = {"content": b64encode(data).decode()}
    return pages


@asynccontextmanager
async def serve_repository() -> AsyncIterator[str]:
    """Serve the files that git tracks, as they are now. Yields the server's URL."""
    pages = _pages(_tracked_files())

    async def answer(request: web.Request) -> web.Response:
        if (page := pages.get(request.path)) is None:
            return web.json_response({"message": "Not Found"}, status=404)
        if isinstance(page, bytes):
            return web.Response(body=page)
        return web.json_response(page)

    app = web.Application()
    app.router.add_get("/{path:.*}", answer)
    async with TestServer(app, host=HOST) as server:
        yield f"http://{HOST}:{server.port}"
