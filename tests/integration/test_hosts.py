"""A gateway's address is understood as people paste it. Nothing here connects."""

from contextlib import suppress

from hypothesis import given, strategies as st
import pytest

from custom_components.modbus_meters.flows.hosts import parse_host


@pytest.mark.parametrize(
    ("text", "host", "port"),
    [
        ("192.0.2.20", "192.0.2.20", None),
        ("  192.0.2.20\n", "192.0.2.20", None),
        ("\u00a0192.0.2.20\u200b", "192.0.2.20", None),
        ("192.0.2.20:8899", "192.0.2.20", 8899),
        ("192.0.2.20 : 8899", "192.0.2.20", 8899),
        ("tcp://192.0.2.20:502", "192.0.2.20", 502),
        ("modbus+tcp://gateway.example", "gateway.example", None),
        ("http://Gateway.Example/index.html?page=1", "gateway.example", None),
        ("http://gateway.example:8899/", "gateway.example", 8899),
        ("USR_W610", "usr_w610", None),
        ("2001:DB8:0::1", "2001:db8::1", None),
        ("2001:db8::1:502", "2001:db8::1:502", None),
        ("[2001:db8::1]", "2001:db8::1", None),
        ("[2001:db8::1]:502", "2001:db8::1", 502),
        ("tcp://2001:db8::1", "2001:db8::1", None),
        ("[fe80::1%eth0]:502", "fe80::1%eth0", 502),
    ],
)
def test_what_people_paste(text, host, port):
    assert parse_host(text) == (host, port)


@pytest.mark.parametrize(
    "text",
    [
        *("", " ", "tcp://", ":502", "two words", "a..b", "-a", "[::1", "<b>a</b>"),
        *("192.0.2", "192.0.2.256", "192.0.2.020", "502", "192,0,2,20"),
        *("a:0", "a:65536", "a:port", "user:secret@a", "/dev/ttyUSB0", "a" * 64),
        "one\ntwo",
    ],
)
def test_what_is_no_host(text):
    with pytest.raises(ValueError):  # noqa: PT011
        parse_host(text)


NAMES = st.from_regex(r"[a-z][a-z0-9]{0,8}(\.[a-z][a-z0-9-]{0,8}){0,2}", fullmatch=True)
SPACES = st.text(" \t\n", max_size=2)


@given(
    host=NAMES | st.ip_addresses().map(str),
    port=st.none() | st.integers(1, 65535),
    scheme=st.sampled_from(["", "tcp://", "TCP://", "modbus://", "socket://"]),
    end=st.sampled_from(["", "/"]),
    before=SPACES,
    after=SPACES,
    shouted=st.booleans(),
)
def test_any_way_of_writing_gives_the_same(
    host, port, scheme, end, before, after, shouted
):
    written = f"[{host}]" if ":" in host else host
    text = f"{before}{scheme}{written}{f':{port}' if port else ''}{end}{after}"
    assert parse_host(text.upper() if shouted else text) == (host, port)


@given(st.text() | st.text("[]:/.@%019af -"))
def test_any_text_is_refused_or_gives_a_host_that_stays_as_it_is(text):
    host = None
    with suppress(ValueError):
        host, _ = parse_host(text)
    if host is not None:
        assert parse_host(host) == (host, None)
