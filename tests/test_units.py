import pytest

from netflow import InputError
from netflow.units import Rate, format_time, parse_rate, parse_size, parse_time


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
    ],
)
def test_rates(text, rate):
    assert parse_rate(text, "x") == rate


@pytest.mark.parametrize(
    "text", ["10", "10 ms", "fast", "-1 Mbps", "0 pps", "1,5 Mbps", "10 MBPS", "1e999 pps", True]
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
