"""`pipe`: faults that it once had, its remedies, and what it makes of a measurement."""

import json
import random
import re

import pytest
from pytest import approx

import netflow
from benchmarks.pipe import generated_path
from netflow.formats.iperf import read_iperf
from tests.support import ROOT, TOPOLOGIES

IPERF = ROOT / "references" / "iperf"
TRUTH = json.loads((IPERF / "truth.json").read_text())
RUNS = sorted(path.name for path in IPERF.iterdir() if path.stem != "truth")


def explained(file, name, **keys):
    keys = {"rtt": TRUTH[name]["rtt"]} | keys if file.suffix == ".txt" else keys
    return netflow.pipe(TRUTH[name]["capacity"], iperf=file, **keys)


def changed(name, write, change):
    data = json.loads((IPERF / f"{name}.json").read_text())
    change(data)
    return write(json.dumps(data), "run.json")


def as_text(name, write):
    """What iperf3 would have printed of the run."""
    data = json.loads((IPERF / f"{name}.json").read_text())

    def line(row, rest):
        span = f"{row['start']:.2f}-{row['end']:.2f}"
        rate = f"{row['bytes'] / 2**20:.3g} MBytes  {row['bits_per_second'] / 1e6:.3g} Mbits/sec"
        return f"[{row.get('socket', 'SUM'):>3}]  {span}  sec  {rate}  {rest}"

    lines = [
        line(
            s, f"{s['retransmits']}  {s['snd_cwnd'] / 1024:.0f} KBytes{' (omitted)' * s['omitted']}"
        )
        for interval in data["intervals"]
        for s in interval["streams"]
    ]
    lines += [
        line(data["end"]["sum_sent"], "0 sender"),
        line(data["end"]["sum_received"], "receiver"),
    ]
    return write("\n".join(lines), "run.txt")


def test_a_window_ends_at_a_gibibyte():
    found = netflow.pipe("200G", "120ms")
    assert found.bit_rate == approx(8 * 2**30 / 0.12, rel=1e-3)
    assert (found.limited_by, found.streams_needed) == ("window", 3)
    assert found.remedies.remedy.tolist() == ["streams"]


def test_the_window_that_fills_the_path_overflows_no_short_queue():
    found = netflow.pipe("1G", "80ms", queue_limit="5ms", control="reno", window="10002000B")
    assert found.bit_rate == approx(1e9, rel=0.005)


@pytest.mark.parametrize("control", ["cubic", "reno"])
@pytest.mark.parametrize("path", [("10G", "80ms", 100), ("200M", "90ms", 66)])
def test_the_streams_needed_are_the_least_that_do_it(path, control):
    keys = {"queue_limit": path[2], "control": control}
    needed = netflow.pipe(*path[:2], **keys).streams_needed
    enough, fewer = (
        netflow.pipe(*path[:2], streams=n, **keys) for n in (needed, int(needed / 1.2))
    )
    assert fewer.throughput < 0.95 * enough.capacity <= enough.throughput


def test_many_streams_fill_a_short_path_and_not_its_assumed_queue():
    assert netflow.pipe("100M", "2ms", streams=500).round_trip <= 0.0082
    found = netflow.pipe("100M", "0.2ms", queue_limit=20, streams=300, control="reno")
    assert found.bit_rate == approx(1e8, rel=0.02)
    assert "convergence" not in [warning.kind for warning in found.warnings]


def test_a_stream_keeps_to_one_member_of_a_bundle():
    found = netflow.pipe("3x10G", "4ms")
    assert (found.bit_rate, found.link_limit) == (approx(1e10, rel=0.01), "member")
    # The least n with (2/3)^n under 5%.
    assert found.streams_needed == 8


def test_a_bloated_queue_is_named_and_no_sysctl_is_printed(cli):
    words = "pipe", "--capacity", "10M", "--rtt", "18ms", "--queue-limit", "900ms"
    assert "a shorter queue" in cli(*words).out and "sysctl" not in cli(*words).out
    (remedy,) = cli(*words, "--json").json["remedies"]
    assert remedy["queue_bytes"] <= 25_000 and remedy["bit_rate"] > 9.9e6
    assert remedy["round_trip"] < 0.04


def test_a_short_queue_is_lengthened_first():
    found = netflow.pipe("200M", "90ms", queue_limit="100kB")
    assert (found.link_limit, found.remedies.remedy[0]) == ("queue", "longer queue")
    # CUBIC falls to 0.7 of its peak, so 3/7 of the pipe keeps the link always busy.
    assert 0.25 < found.queue_needed_bytes / 2.25e6 <= 3 / 7


@pytest.mark.parametrize(
    ("window", "words"), [("131072", "looks like bytes.*26 Mbit/s"), ("512kb", "read as bits")]
)
def test_a_window_in_the_wrong_unit_is_shown_and_warned_of(cli, window, words):
    run = cli("pipe", "--capacity", "2.5G", "--rtt", "40ms", "--window", window)
    assert re.search(words, run.err) and re.search(r"window of [\d,]+ packets", run.out)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("--window 3M", "--window 3145728B"),
        ("--queue-limit 300k", "--queue-limit 307200B"),
        ("--packet-size 9000", "--packet-size 9000B"),
        ("--capacity 400mbit", "--capacity 400Mbit/s"),
        ("--control CUBIC", "--control cubic"),
    ],
)
def test_every_command_takes_the_spellings_of_iperf_and_tc(cli, write, typed, meant):
    topology = write("source,target\nA,B\n", "line.csv")
    for command in (
        ["pipe", "--capacity", "1G", "--rtt", "20ms"],
        ["analyze", topology, "--capacity", "1G", "--window", "50", "--method", "decomposition"],
    ):
        first, second = (cli(*command, *words.split(), "--json").json for words in (typed, meant))
        assert first == second
    assert cli("check", TOPOLOGIES / "tandem.toml", *typed.split()).status == 0


@pytest.mark.parametrize(
    ("typed", "share"), [("0.3%", 0.003), ("1/22000", 1 / 22e3), ("1e-4", 1e-4)]
)
def test_a_loss_rate_is_read_as_ping_writes_it(typed, share):
    assert netflow.pipe("1G", "50ms", loss_rate=typed).loss == approx(share, rel=0.01)


@pytest.mark.parametrize("seed", range(2, 6))
def test_a_remedy_brings_what_it_promises(seed):
    path = generated_path(seed)
    found = netflow.pipe(**path)
    for row in found.remedies.to_dict("records"):
        applied = path | {"streams": row["streams"], "queue_limit": f"{row['queue_bytes']} B"}
        applied["window"] = row["window_bytes"] and f"{row['window_bytes']} B"
        applied["control"] = "bbr" if row["remedy"] == "bbr" else path["control"]
        after = netflow.pipe(**applied)
        assert after.bit_rate == approx(row["bit_rate"], rel=0.02)
        assert after.bit_rate > 1.04 * found.bit_rate or after.round_trip < found.round_trip / 1.2


def test_bbr_is_the_remedy_for_random_loss():
    found = netflow.pipe("1G", "40ms", loss_rate="0.3%")
    assert found.remedies.remedy.tolist() == ["bbr", "streams"] and not found.settings


@pytest.mark.parametrize("stated", ["6291456", 6291456, "6M", "4096 131072 6291456"])
def test_a_socket_buffer_allows_half_its_size(stated):
    assert netflow.pipe("1G", "100ms", socket_buffer=stated).window_bytes == approx(
        3 * 2**20, abs=1500
    )


@pytest.mark.parametrize(
    ("keys", "present", "absent"),
    [
        ({"window": "1MB"}, "tcp_rmem", "default"),
        ({"window": "64kB", "rtt": "10ms"}, "default socket buffers", "sysctl"),
        ({"window": "64kB", "rtt": "20ms"}, "tcp_wmem", "tcp_rmem"),
        ({"window": "1MB", "socket_buffer": "64M"}, "", "sysctl"),
        ({"protocol": "quic", "window": "1MB"}, "initial_max_data", "sysctl -w"),
        ({"protocol": "http2"}, "SETTINGS_INITIAL_WINDOW_SIZE", "QUIC"),
        ({"protocol": "ssh"}, "HPN-SSH", "HTTP"),
    ],
)
def test_settings_are_the_protocol_s_and_only_those_above_linux_s_defaults(keys, present, absent):
    text = "\n".join(netflow.pipe(**{"capacity": "1G", "rtt": "100ms"} | keys).settings)
    assert present in text and absent not in text


def test_a_size_gets_its_time():
    assert netflow.pipe("200M", "25ms", size="100kB").time == approx(0.089, rel=0.05)
    found = netflow.pipe("1G", "28ms", window="1MB", streams=2, size="2GB")
    assert (found.time, found.time_limited_by) == (
        approx(16e9 / found.payload_rate, rel=0.02),
        "window",
    )


def test_a_slow_way_back_is_named():
    assert any("way back" in w for w in netflow.pipe("1G", "30ms", reverse_capacity="10M").warnings)
    assert not netflow.pipe("1G", "30ms", reverse_capacity="50M").warnings
    assert (
        netflow.pipe("1G", "30ms", reverse_capacity="10M", measured="520M").link_limit == "way back"
    )


def test_a_measured_rate_gets_the_window_and_the_loss_that_would_each_explain_it(cli):
    found = netflow.pipe("1G", "40ms", measured="95M")
    assert (found.limited_by, found.measured_rate) == ("unknown", approx(95e6))
    for cause in (
        {"window": f"{found.explaining_window_bytes} B"},
        {"loss_rate": found.explaining_loss_rate},
    ):
        assert netflow.pipe("1G", "40ms", **cause).payload_rate == approx(95e6, rel=0.1)
        assert netflow.pipe("1G", "40ms", measured="95M", **cause).limited_by in next(iter(cause))
    assert netflow.pipe("1G", "40ms", measured="941M").limited_by == "link"
    text = cli("pipe", "--capacity", "1G", "--rtt", "40ms", "--measured", "95M").out
    assert "If it is the window" in text and "If it is loss" in text and "To tell" in text


@pytest.mark.parametrize("file", RUNS)
def test_each_real_test_gets_its_true_limit(file):
    found = explained(IPERF / file, name := file.partition(".")[0])
    assert found.limited_by == TRUTH[name]["limited_by"] and found.evidence
    if found.limited_by != "source":
        assert found.payload_rate == approx(found.measured_rate, rel=0.35)


@pytest.mark.parametrize("name", TRUTH)
def test_so_does_its_text_and_its_json_stream(name, write):
    assert explained(as_text(name, write), name).limited_by == TRUTH[name]["limited_by"]
    data = json.loads((IPERF / f"{name}.json").read_text())
    events = [("start", data["start"]), *(("interval", i) for i in data["intervals"])]
    lines = [json.dumps({"event": e, "data": own}) for e, own in [*events, ("end", data["end"])]]
    assert read_iperf(write("\n".join(lines), "run.jsonl")) == read_iperf(IPERF / f"{name}.json")


def test_a_test_that_never_left_slow_start_is_called_that(write, cli):
    def shorten(data):
        data["intervals"] = data["intervals"][:2]
        data["start"]["test_start"]["omit"] = 0
        for side in ("sum_sent", "sum_received"):
            data["end"][side] |= {"seconds": 2, "bits_per_second": 29e6}

    run = cli("pipe", "--capacity", "500M", "--iperf", changed("default-buffers", write, shorten))
    assert "too short to leave slow start" in run.out and "Run it for longer" in run.out


def test_a_queue_that_builds_below_the_stated_capacity_shows_a_narrower_link():
    found = netflow.pipe("1G", "20ms", iperf=IPERF / "full.json")
    assert found.limited_by == "link" and "slower than stated" in found.evidence[0]


def test_a_window_that_reaches_the_pipe_between_losses_shows_a_short_queue(write):
    def idle_after_losses(data):
        for interval in data["intervals"]:
            interval["streams"][0] |= {"bits_per_second": 64e6, "rtt": 20_500, "retransmits": 1}
            interval["streams"][0]["snd_cwnd"] /= 2
        data["end"]["sum_received"]["bits_per_second"] = 64e6

    found = explained(changed("full", write, idle_after_losses), "full", rtt="20ms")
    assert (found.limited_by, found.link_limit) == ("link", "queue")
    assert found.remedies.remedy[0] == "longer queue"


def test_a_busy_host_is_not_taken_for_a_window(write):
    def busy(data):
        data["end"]["cpu_utilization_percent"]["remote_total"] = 99

    found = explained(changed("default-buffers", write, busy), "default-buffers")
    assert found.limited_by == "source" and "99% busy" in found.evidence[1]


def test_a_reversed_test_is_read_from_the_server_s_output(write):
    def reverse(data):
        data["start"]["test_start"]["reverse"] = 1
        server = json.loads(json.dumps(data))
        server["start"]["accepted_connection"] = server["start"].pop("connecting_to")
        data["server_output_json"] = server

    assert explained(changed("lossy", write, reverse), "lossy").limited_by == "loss"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: data.update(error="unable to connect"), "failed: unable to connect"),
        (lambda data: data.update(end={}), "ends before"),
        (lambda data: data["start"]["test_start"].update(protocol="UDP"), "UDP"),
        (lambda data: data["start"]["test_start"].update(reverse=1), "get-server-output"),
        (lambda data: data["start"]["test_start"].update(bidir=1), "both directions"),
        (lambda data: data.pop("start"), "not the output of iperf3"),
        (lambda data: data["end"].pop("sum_sent"), "lacks 'sum_sent'"),
    ],
)
def test_json_that_cannot_be_explained_says_why(write, change, words):
    with pytest.raises(netflow.InputError, match=f"run.json: .*{words}"):
        explained(changed("full", write, change), "full")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[:600], "ends before"),
        (lambda text: text + "iperf3: error - control socket has closed", "failed: control socket"),
        (lambda text: text.replace("Retr  Cwnd", "Total Datagrams"), "UDP"),
        (lambda text: "Reverse mode\n" + re.sub(r"\d+ KBytes", "", text), "receiver's side"),
        (lambda text: text + text, "several tests"),
        (lambda text: "PING 10.0.0.1", "not the output of iperf3"),
    ],
)
def test_text_that_cannot_be_explained_says_why(write, change, words):
    file = write(change((IPERF / "small-window.txt").read_text()), "run.txt")
    with pytest.raises(netflow.InputError, match=words):
        explained(file, "small-window")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"rtt": None}, "Give `rtt`"),
        ({"measured": "2G"}, "more than the path can carry"),
        ({"rtt": 0, "iperf": IPERF / "lossy.json"}, "`rtt` is 0"),
        ({"protocol": "ftp"}, "quic"),
        ({"protocol": "quic", "socket_buffer": "4M"}, "does not bound QUIC"),
        ({"loss_rate": "1/0"}, "0.3%"),
        ({"size": "1GB", "control": "fixed"}, "streams of TCP"),
        ({"packet_size": "40"}, "no room beside the headers"),
    ],
)
def test_a_bad_argument_is_named(keys, words):
    with pytest.raises(netflow.InputError, match=words):
        netflow.pipe(**{"capacity": "1G", "rtt": "20ms"} | keys)


@pytest.mark.parametrize("file", ["lossy.json", "small-window.json", "lossy-streams.txt"])
def test_a_damaged_file_is_explained_or_refused_and_never_crashes(file, write):
    rng, refused = random.Random(file), 0
    words = re.split(r"([\d.]+|\"\w+\"|\n)", (IPERF / file).read_text())
    odd = ["", "0", "-1", "1e999", "null", "[]", '"x"', "9" * 30, "NaN", "\n", "true", "0.000001"]
    for turn in range(150):
        damaged = list(words)
        for _ in range(rng.choice([1, 1, 3, 10])):
            damaged[rng.randrange(1, len(words), 2)] = rng.choice(odd)
        path = write("".join(damaged), file)
        try:
            assert read_iperf(path).rate > 0
            if turn % 15 == 0:
                assert explained(path, file.partition(".")[0]).evidence
        except netflow.InputError:
            refused += 1
    assert refused < 150
