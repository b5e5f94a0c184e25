"""Any bytes either parse or raise the protocol error."""

import contextlib
from dataclasses import fields

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hushcast.errors import ProtocolError
from hushcast.wire import messages
from hushcast.wire.manifest import Manifest, pack_manifest, unpack_manifest
from hushcast.wire.packing import pack_document, unpack_document, unpack_notes
from tests.wire.targets import SIMULATION, TARGETS

VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.binary() | st.text(),
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=10,
)
FIELD = {int: st.integers(0, 2**63 - 1), bytes: st.binary(), str: st.text()}
MESSAGES = st.one_of(
    st.builds(kind, *(FIELD[field.type] for field in fields(kind)))
    for kind in messages.Message.__subclasses__()
)


@st.composite
def damaged(draw, samples):
    data = bytearray(draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(0, 3))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.integers(0, 4))] = draw(st.binary(max_size=4))
    return bytes(data)


@pytest.mark.parametrize("name", TARGETS)
@given(st.data())
def test_any_bytes(name, data):
    parse, samples = TARGETS[name]
    parse(samples[0])
    with contextlib.suppress(ProtocolError):
        parse(data.draw(st.binary(max_size=200) | damaged(samples) | VALUES.map(msgpack.packb)))


@given(MESSAGES)
def test_a_message_survives_the_wire_and_no_number_changes_its_length(message):
    framed = messages.frame(message)
    assert messages.parse_message(framed[messages.FRAME.size :]) == message
    zeroed = [0 if isinstance(value, int) else value for value in vars(message).values()]
    assert len(messages.frame(type(message)(*zeroed))) == len(framed)


@given(st.data(), VALUES)
def test_a_manifest_with_any_field_replaced_parses_or_is_refused(data, value):
    manifest = Manifest(SIMULATION.codec.design, SIMULATION.catalog)
    assert unpack_manifest(pack_manifest(manifest)) == manifest
    body = unpack_document("manifest", pack_manifest(manifest))
    target = data.draw(st.sampled_from([body, body["parts"][0]]))
    target[data.draw(st.sampled_from(sorted(target)))] = value
    with contextlib.suppress(ProtocolError):
        unpack_manifest(pack_document("manifest", body))


@pytest.mark.parametrize("name", ["../x", "/etc/x", "a//b", "a/./b", "", "a\0b"])
def test_a_name_that_could_leave_the_target_folder_is_refused(name):
    body = unpack_document("manifest", TARGETS["manifest"][1][0])
    body["names"][0] = name
    with pytest.raises(ProtocolError, match="not a plain relative path"):
        unpack_manifest(pack_document("manifest", body))


def test_a_later_format_is_named():
    with pytest.raises(ProtocolError, match="format 2"):
        unpack_notes(msgpack.packb(["notes", 2, {}]))
