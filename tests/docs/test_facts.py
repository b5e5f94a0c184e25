"""What the pages say of the code is so."""

import dataclasses
import re
from pathlib import Path

import pytest

from hushcast.coding.packets import stripes
from hushcast.wire.messages import Message

ROOT = Path(__file__).parents[2]
PROTOCOL = (ROOT / "docs/protocol.md").read_text()


@pytest.mark.parametrize("page", ["docs/architecture.md", "CONTRIBUTING.md"])
def test_every_path_and_make_target_exists(page):
    text = (ROOT / page).read_text()
    words = re.findall(r"`(?!DIR/)([\w./-]+)`", text)
    paths = [word for word in words if re.search(r"/|\.(py|c|toml|txt|yml)$", word)]
    paths += [f"{name.replace('.', '/')}.py" for name in re.findall(r"-m (tests[\w.]+)", text)]
    assert paths
    assert not [path for path in paths if not (ROOT / path).exists()]
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.M)
    assert set(re.findall(r"`make ([\w-]+)", text)) <= set(targets)


def test_the_protocol_gives_every_field_of_every_message():
    def written(field):
        kind = {int: "", bytes: " (bytes)", str: " (text)"}[field.type]
        default = "" if field.default is dataclasses.MISSING else f" = {field.default!r}"
        return f"`{field.name}`{kind}{default}".replace("b'", "'").replace("'", '"')

    rows = re.findall(r"^\| `(\w+)` \| (?:client|server) \|(.*?)\|", PROTOCOL, re.M)
    assert {name: fields.strip() for name, fields in rows} == {
        kind.__name__: ", ".join(map(written, dataclasses.fields(kind)))
        for kind in Message.__subclasses__()
    }


@pytest.mark.parametrize("packets", [1, 7, 336, 5000])
def test_the_protocol_cuts_stripes_as_the_code_does(packets):
    scope = {}
    exec(re.search(r"```python\n(def stripe_widths.*?)```", PROTOCOL, re.S)[1], scope)
    edge = 4 * 2**20 // packets
    for size in (0, 1, edge, edge + 1, 12_287, 12_288, 20_000, 999_999, 40_000_001):
        widths = [high - low for low, high in stripes(packets, size)]
        assert scope["stripe_widths"](packets, size) == widths
