"""The release zip, a clone and the bare repository, installed as a user would."""

from importlib.metadata import version
import json
import os
from pathlib import Path
import shutil
import subprocess
from zipfile import ZipFile

import pytest

from devtools import DOMAIN, INTEGRATION, ROOT
from devtools.hubs import add_hub
from devtools.instance import environment, run_home_assistant
from devtools.marketplace import REPOSITORY, serve_repository
from devtools.package import build_zip
from simulator.counters import Flow
from simulator.load import IDLE
from simulator.site import MeterSpec, Site

METER = MeterSpec("hager", "ECR380D", 1)


def run(*command):
    return subprocess.check_output(command, cwd=ROOT, text=True)


def link_or_copy(source, target):
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


@pytest.fixture
def python_without(tmp_path):
    """Make a copy of an environment that lacks some packages."""
    folder = tmp_path / "venv"

    def copy(name, packages):
        original = environment(name).parents[1]
        shutil.copytree(
            original,
            folder,
            symlinks=True,
            # Another test's Home Assistant may be writing bytecode under such a name.
            ignore=shutil.ignore_patterns("*.pyc.*"),
            copy_function=link_or_copy,
        )
        python = folder / "bin" / "python"
        run(python, "-m", "uv", "pip", "uninstall", "--python", python, *packages)
        return python

    yield copy
    shutil.rmtree(folder, ignore_errors=True)


def installed(python):
    code = "import importlib.metadata as m; print(*(d.name for d in m.distributions()))"
    return set(run(python, "-I", "-c", code).split())


def unpack_zip(scratch, target):
    with ZipFile(run(ROOT / "scripts" / "package", scratch).strip()) as archive:
        archive.extractall(target)


def copy_from_clone(scratch, target):
    run("git", "clone", "--quiet", ROOT.as_uri(), scratch)
    shutil.copytree(scratch / "custom_components" / DOMAIN, target)


@pytest.mark.parametrize(
    ("put", "home_assistant", "missing"),
    [
        pytest.param(unpack_zip, "oldest", {"pymodbus", "pyserial"}, id="zip-oldest"),
        pytest.param(
            copy_from_clone, "oldest", {"pymodbus", "pyserial"}, id="git-oldest"
        ),
        pytest.param(unpack_zip, "oldest", {"pyserial"}, id="beside-pymodbus"),
        # This Home Assistant cannot start without pyserial.
        pytest.param(unpack_zip, "newest", {"pymodbus"}, id="zip-newest"),
    ],
)
async def test_it_loads_and_reads_a_meter(
    tmp_path, python_without, put, home_assistant, missing
):
    config = tmp_path / "config"
    put(tmp_path / "source", config / "custom_components" / DOMAIN)
    python = python_without(home_assistant, missing)
    site = Site([METER], loads={METER: IDLE})
    [true] = site.specs

    async with (
        site.serve() as [endpoint],
        run_home_assistant(python, config, skip_pip=False) as instance,
    ):
        assert not missing & installed(python)
        meter = (await add_hub(instance.client, endpoint))[METER]
        energy = await instance.client.state(meter.entity_ids["energy_import"])

    assert missing <= installed(python)
    assert float(energy["state"]) == pytest.approx(
        true.lifetime.total(Flow.IMPORT) / 1000, abs=0.001
    )
    assert instance.problems() == []


async def test_the_marketplace_installs_it_without_a_release(tmp_path):
    site = Site([METER], loads={METER: IDLE})
    [true] = site.specs
    async with (
        site.serve() as [endpoint],
        serve_repository() as url,
        run_home_assistant(
            environment("newest"), tmp_path, marketplace=url
        ) as instance,
    ):
        command = instance.client.command
        await command("marketplace/warning/accept")
        await command(
            "marketplace/repositories/add",
            repository=REPOSITORY,
            category="integration",
        )
        [listed] = await command("marketplace/repositories/list")
        await command("marketplace/repository/install", repository=listed["id"])
        meter = (await add_hub(instance.client, endpoint))[METER]
        energy = await instance.client.state(meter.entity_ids["energy_import"])

    assert float(energy["state"]) == pytest.approx(
        true.lifetime.total(Flow.IMPORT) / 1000, abs=0.001
    )
    assert instance.problems() == []


def test_the_zip_depends_on_the_sources_alone(tmp_path):
    copy = Path(shutil.copytree(INTEGRATION, tmp_path / "copy"))
    first = build_zip(tmp_path / "first", copy)
    (copy / "bus" / "__pycache__").mkdir(exist_ok=True)
    (copy / "bus" / "__pycache__" / "stale.pyc").touch()
    (copy / ".DS_Store").touch()
    os.utime(copy / "manifest.json", (1e9, 1e9))
    (copy / "const.py").chmod(0o700)

    assert build_zip(tmp_path / "second", copy).read_bytes() == first.read_bytes()
    with ZipFile(first) as archive:
        names = archive.namelist()
    assert {"LICENSE", "manifest.json", "translations/en.json"} <= set(names)
    assert not [name for name in names if name.endswith(".pyc")]


def test_hacs_demands_the_oldest_release_that_is_tested():
    demanded = json.loads((ROOT / "hacs.json").read_text())["homeassistant"]

    assert version("homeassistant") == demanded
    assert f"=={demanded}\n" in (ROOT / "requirements_oldest.txt").read_text()
