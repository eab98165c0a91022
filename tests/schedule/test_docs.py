"""The manual's examples."""

from pathlib import Path
import re

from homeassistant.util.yaml import parse_yaml

from .meters import QUIET, changes, em341, neris

MANUAL = Path(__file__).parents[2] / "docs" / "tariff-calendar.md"
EXAMPLES = re.findall(r"```yaml\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)


async def test_each_example_is_taken(rig):
    meters = neris(), em341(unit_id=2)
    await rig.start(*meters, options=QUIET, settle=5)
    for text, index in zip(EXAMPLES, (0, 1, 0, 1), strict=True):
        example = parse_yaml(text)
        del example["data"]["device_id"]
        meters[index].writes.clear()
        await rig.action(example["action"].partition(".")[2], index, **example["data"])
        assert changes(meters[index])
