import pytest

from netflow import InputError
from netflow.units import (
    Rate,
    exact_rate,
    exact_time,
    format_time,
    parse_rate,
    parse_size,
    parse_time,
)


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("50 kbit/s", Rate(5e4, True)),
        ("10Mbps", Rate(1e7, True)),
        ("10 Mb/s", Rate(1e7, True)),
        ("10 MB/s", Rate(8e7, True)),
        ("10 MBps", Rate(8e7, True)),
        ("2.5 GBit/s", Rate(2.5e9, True)),
        ("9600 bps", Rate(9600, True)),
        ("1 KiB/s", Rate(8192, True)),
        ("10 packets/s", Rate(10)),
        ("3 kpps", Rate(3000)),
        ("1e3 pps", Rate(1000)),
        (7, Rate(7)),
        ("OC-192c", Rate(9953.28e6, True)),
        ("STM-64x2", Rate(2 * 9953.28e6, True)),
        ("4 x 10GE", Rate(4e10, True)),
        ("2x100 Mbps", Rate(2e8, True)),
        ("GigE", Rate(1e9, True)),
        ("T1", Rate(1.544e6, True)),
        ("34M", Rate(34e6, True)),
    ],
)
def test_rates(text, rate):
    assert parse_rate(text, "x") == rate


@pytest.mark.parametrize(
    "text",
    [
        *("10", "10 ms", "fast", "-1 Mbps", "0 pps", "1,5 Mbps", "1e999 pps", True, 10**400),
        *("10 MBPS", "10 MB/S", "10 MB", "0GE", "OC-0", "10GEx0", "1" * 5000),
    ],
    ids=lambda value: str(value)[:12],
)
def test_bad_rates_name_the_item(text):
    with pytest.raises(InputError, match=r"^Link 7"):
        parse_rate(text, "Link 7")


def test_times_and_sizes():
    assert parse_time("5 ms", "x") == 0.005
    assert parse_time("2 µs", "x") == parse_time("2us", "x") == 2e-6
    assert parse_time("0", "x") == 0
    assert parse_size("1000 B", "x") == parse_size("8 kbit", "x") == 8000
    assert format_time(0.0125) == "12.5 ms"
    for text in ("5", "-1 s", "5 Mbps", float("nan")):
        with pytest.raises(InputError):
            parse_time(text, "x")


def test_exact_quantities_are_brief_where_they_can_be():
    assert exact_time(0.005) == "5 ms" and exact_rate(1250, 8000) == "10 Mbit/s"
    assert parse_time(exact_time(1 / 3), "x") == 1 / 3
    assert parse_rate(exact_rate(1 / 3, 8000), "x").packets(8000) == 1 / 3
