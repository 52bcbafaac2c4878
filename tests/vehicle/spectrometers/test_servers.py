"""The two Bruker drivers against their stand-ins."""

import itertools
import socket
import statistics
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sof.campaign.settings.devices import SpectrometerOptions
from sof.formats.spectra.opus_blocks import MAGIC
from sof.simulation.devices.ews import EwsStandIn
from sof.simulation.devices.opus import OpusStandIn
from sof.vehicle.clock import Timebase
from sof.vehicle.rig import DRIVERS
from sof.vehicle.spectrometers.ews_pages import Page, split_reply
from tests.vehicle.polling import until

GO_ON = threading.Event()
BOTH = pytest.mark.parametrize("driver", ["opus", "ews"])


def content(number):
    return MAGIC + b"\r\n\r\n%d" % number + bytes(300_000)


@contextmanager
def connected(driver, folder, real_scan_s=0.1, speed=20, **options):
    timebase, numbers = Timebase(speed), itertools.count(1)
    arguments = (lambda _: content(next(numbers)), timebase, real_scan_s * speed)
    with OpusStandIn(*arguments, folder) if driver == "opus" else EwsStandIn(*arguments) as server:
        settings = SpectrometerOptions(driver=driver, address=server.address, **options)
        yield DRIVERS[driver](settings, folder, timebase), server


def next_scan(spectrometer):
    return until(lambda: spectrometer.measure(GO_ON))


def fault_of(spectrometer):
    until(lambda: spectrometer.measure(GO_ON) is None and spectrometer.health().state == "fault")
    return spectrometer.health().detail


@BOTH
def test_each_measurement_comes_once_whole_and_in_order(driver, tmp_path):
    with connected(driver, tmp_path, parameters={"NSS": 1, "RES": 0.5, "SNM": "Süd 2"}) as (client, server):
        scans = [next_scan(client) for _ in range(3)]
    assert [scan.raw for scan in scans] == [content(1), content(2), content(3)]
    assert server.measurements == 3
    assert all(a.start_s + a.duration_s <= b.start_s for a, b in itertools.pairwise(scans))


@BOTH
def test_a_refused_parameter_is_a_fault_with_its_cause(driver, tmp_path):
    with connected(driver, tmp_path, parameters={"XYZ": 1}) as (client, _):
        assert {"opus": "name is wrong", "ews": "Unknown parameter XYZ"}[driver] in fault_of(client)


def test_both_come_back_from_every_fault(tmp_path):
    def recover(case):
        driver, fault = case
        (folder := tmp_path / driver / fault).mkdir(parents=True)
        with connected(driver, folder) as (client, server), ThreadPoolExecutor(1) as pool:
            before = next_scan(client)
            server.fault = fault
            after = pool.submit(next_scan, client)
            try:
                until(lambda: client.health().state == fault)
            finally:
                server.fault = None
            return after.result().raw != before.raw

    cases = list(itertools.product(["opus", "ews"], ["unplugged", "silent", "garbled"]))
    with ThreadPoolExecutor(len(cases)) as pool:
        assert all(pool.map(recover, cases))


def test_opus_is_sent_what_its_clients_send_and_files_are_unloaded(tmp_path):
    with connected("opus", tmp_path, experiment=r"C:\My XPM\sun.xpm", parameters={"NSS": 2}) as (
        client,
        server,
    ):
        next_scan(client)
        scan = next_scan(client)
        client.close()
    assert r"LOAD_EXPERIMENT C:\My XPM\sun.xpm" in server.commands
    assert r"MeasureSample(0,{EXP='sun.xpm',XPP='C:\My XPM',NSS=2,MDM=0})" in server.commands
    assert server.loaded == set()
    assert (tmp_path / scan.name).exists()


def test_a_slow_opus_measurement_is_not_started_again_and_its_time_is_doubted(tmp_path, monkeypatch):
    monkeypatch.setattr("sof.vehicle.spectrometers.opus.FIRST_OVERDUE_S", 0.1)
    monkeypatch.setattr("sof.vehicle.spectrometers.interface.LATENESS_S", 0.3)
    with connected("opus", tmp_path, real_scan_s=1) as (client, server):
        assert "time uncertain" in next_scan(client).problem
    assert server.measurements == 1


@pytest.mark.parametrize("one_at_a_time", [False, True])
def test_an_opus_that_takes_over_two_seconds_to_reply_records(tmp_path, one_at_a_time):
    with connected("opus", tmp_path) as (client, server):
        server.reply_s, server.one_at_a_time = 2.1 * 20, one_at_a_time
        assert client.measure(GO_ON).raw == content(1)
        assert client.health().ok
    assert server.measurements == 1


def test_unloading_does_not_keep_opus_from_its_next_scan(tmp_path):
    with connected("opus", tmp_path, speed=4, real_scan_s=0.5) as (client, server):
        server.reply_s = 2.1
        starts_s = [next_scan(client).start_s for _ in range(5)]
        assert min(b - a for a, b in itertools.pairwise(starts_s)) < 2 + 2 * 2.1
        assert len(server.loaded) == 1


@BOTH
def test_localhost_is_reached_without_waiting_for_ipv6_to_be_refused(driver, tmp_path, monkeypatch):
    resolve, dial, dialled = socket.getaddrinfo, socket.socket.connect, set()

    def as_on_windows(host, port, *arguments, **options):
        if host != "localhost":
            return resolve(host, port, *arguments, **options)
        six = (socket.AF_INET6, socket.SOCK_STREAM, 0, "", ("::1", port, 0, 0))
        return [six, (socket.AF_INET, socket.SOCK_STREAM, 0, "", ("127.0.0.1", port))]

    def noted(self, address):
        dialled.add(address[0])
        assert address[0] == "127.0.0.1"
        dial(self, address)

    monkeypatch.setattr(socket, "getaddrinfo", as_on_windows)
    monkeypatch.setattr(socket.socket, "connect", noted)
    with connected(driver, tmp_path) as (_, server):
        options = SpectrometerOptions(driver=driver, address=server.address.replace("127.0.0.1", "localhost"))
        assert next_scan(DRIVERS[driver](options, tmp_path, Timebase(20))).raw == content(1)
    assert dialled == {"127.0.0.1"}


@pytest.mark.parametrize(
    ("code_page", "name"),
    [
        ("gbk", "光谱 数据"),
        ("utf-8", "光谱"),
        ("cp932", "測定表"),
        ("cp1251", "Спектры"),
        ("cp1252", "光谱 [1]"),
    ],
)
def test_opus_s_folders_may_have_names_in_any_script(tmp_path, code_page, name):
    (folder := tmp_path / name).mkdir()
    experiment = rf"D:\{name}\sun.xpm" if code_page != "cp1252" else r"D:\sun.xpm"
    with connected("opus", folder, experiment=experiment) as (client, server):
        server.code_page, server.experiments = code_page, {experiment}
        assert [client.measure(GO_ON).raw for _ in range(2)] == [content(1), content(2)]
        client.close()
    assert server.loaded == set()
    assert any(f"XPP='{experiment[:-8]}" in command for command in server.commands)


def test_opus_waits_for_a_click_unless_told_not_to(tmp_path):
    with connected("opus", tmp_path, parameters={"MDM": 1}) as (client, server):
        threading.Timer(0.5, (stop := threading.Event()).set).start()
        assert client.measure(stop) is None
    assert not list(tmp_path.iterdir())


def test_slow_pages_of_the_embedded_server_do_not_lengthen_the_scan_period(tmp_path):
    with connected("ews", tmp_path, speed=2, real_scan_s=1) as (client, server):
        server.reply_s = 0.4
        scans = [next_scan(client) for _ in range(9)]
        client.close()
    assert [scan.raw for scan in scans] == [content(number) for number in range(1, 10)]
    assert server.measurements == 3
    assert {scan.problem for scan in scans} == {""}
    periods_s = [b.start_s - a.start_s for a, b in itertools.pairwise(scans[2:])]
    assert statistics.mean(periods_s) == pytest.approx(2, abs=0.25)


def test_an_embedded_server_that_refuses_runs_is_asked_for_single_scans_again(tmp_path, monkeypatch):
    monkeypatch.setattr("sof.vehicle.spectrometers.ews.SLOW_PAGE_S", 0)
    monkeypatch.setattr("sof.simulation.devices.ews.PARAMETERS", {"WRK"})
    with connected("ews", tmp_path) as (client, server):
        assert [next_scan(client).raw for _ in range(5)] == [content(number) for number in range(1, 6)]
    assert server.measurements == 6


def test_opus_s_files_must_be_within_reach(tmp_path, monkeypatch):
    monkeypatch.setattr("sof.vehicle.spectrometers.opus.FILE_PATIENCE_S", 0)
    with connected("opus", tmp_path) as (_, server):
        options = SpectrometerOptions(driver="opus", address=server.address, folder="elsewhere")
        assert "share its data folder" in fault_of(DRIVERS["opus"](options, tmp_path, Timebase()))


@BOTH
def test_a_new_recorder_neither_disturbs_nor_takes_the_old_one_s_measurement(driver, tmp_path):
    with connected(driver, tmp_path, real_scan_s=0.6) as (old, server), ThreadPoolExecutor(1) as pool:
        killed = threading.Event()
        pool.submit(old.measure, killed)
        until(lambda: server.measurements == 1 and getattr(server, "state", "") != "IDL")
        killed.set()
        new = DRIVERS[driver](
            SpectrometerOptions(driver=driver, address=server.address), tmp_path, Timebase(20)
        )
        assert next_scan(new).raw == content(2)
    assert server.measurements == 2


def test_the_embedded_server_is_not_started_with_a_failed_part(tmp_path):
    with connected("ews", tmp_path) as (client, server):
        server.diagnostics["Laser"] = "ERROR"
        assert "Laser" in fault_of(client)
    assert server.measurements == 0


def test_the_embedded_server_may_use_one_file_name_throughout(tmp_path):
    with connected("ews", tmp_path, real_scan_s=0.3) as (client, server):
        server.file_name = "latest.0"
        first, second = next_scan(client), next_scan(client)
    assert first.raw == content(1) != second.raw


def test_one_command_may_give_several_files(tmp_path):
    with connected("ews", tmp_path, parameters={"REP": 1000}) as (client, server):
        assert len({next_scan(client).raw for _ in range(3)}) == 3
        client.close()
        until(lambda: server.state == "IDL")
    assert server.measurements == 1


@pytest.mark.parametrize(
    "header",
    [b"", b"HTTP/1.0 200 OK\r\n\r\n", b"HTTP 200\nLength 5\n\n", b"HTTP/1.1 200 OK\r\n", b"HTTP/1.1 200\n"],
)
def test_a_download_survives_any_header(header):
    assert split_reply(header + content(1)).body == content(1)


@given(st.lists(st.sampled_from([b"<", b">", b"<TD ID=", b"<![", b"<!", b"</", b"&#", b"\xff", b"TR", b"-"])))
def test_rubbish_is_a_page_without_a_state(pieces):
    assert Page(split_reply(b"".join(pieces)).body).values("MSTCO") == []


def test_a_page_saved_from_a_real_instrument_is_read(shared):
    page = Page((shared / "field/bruker_ews/diag_autom.htm").read_bytes())
    assert page.values("NOERR") == ["No error"]
    assert ["161", "0x2100", "CAN ADI ( 3)"] in [row[:3] for row in page.rows]
