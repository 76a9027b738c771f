"""`uav-bf radio transmit` and `receive`, as processes, with a stand-in for radio_node."""

import json
import os
import queue
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import zmq
from click.testing import CliRunner

from uav_robust_bf.cli.main import main
from uav_robust_bf.gateway.network.link_reports import PATH, receive_link_report
from uav_robust_bf.gateway.service import Gateway
from uav_robust_bf.gateway.settings import GatewaySettings
from uav_robust_bf.radio.block.wire import Frame, encode

PATIENCE_S = 90
WEIGHTS = 0.1 * np.array([[1, 1], [1, -1]]) + 0j  # ann hears the sum, and bob the difference
UAV_BF = [sys.executable, "-c", "from uav_robust_bf.cli.main import main; main()"]


def udp_socket():
    made = socket.socket(type=socket.SOCK_DGRAM)
    made.bind(("127.0.0.1", 0))
    made.settimeout(PATIENCE_S)
    return made


class Program:
    def __init__(self, command, **options):
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options)
        self._lines = queue.Queue()
        self.reader = threading.Thread(target=self._read)  # or a full pipe would stop the program
        self.reader.start()

    def _read(self):
        for line in self.process.stdout:
            self._lines.put(line)
        self._lines.put(None)

    def events(self, kind):
        lines = (json.loads(line) for line in iter(self._lines.get, None) if line.startswith("{"))
        return (event for event in lines if event["event"] == kind)

    def counts(self, stop=True):
        if stop:
            self.process.terminate()
        counts = list(self.events("counts"))[-1]["counts"]
        assert self.process.wait() == 0
        return counts


class Site:
    """A roster of two users, weights for both in every slot, and the programs that were started."""

    def __init__(self, stack, folder, python):
        self.stack, self.folder, self.python = stack, folder, python
        with udp_socket() as one, udp_socket() as two:
            self.ports = {"ann": one.getsockname()[1], "bob": two.getsockname()[1]}
        users = [
            {"id": user, "udp_port": port, "ip_address": f"10.77.0.{number}"}
            for number, (user, port) in enumerate(self.ports.items(), 2)
        ]
        self.roster = folder / "team.yaml"
        self.roster.write_text(json.dumps({"users": users}))
        self.address, self.air = f"ipc://{folder}/weights", f"ipc://{folder}/air"
        self.sender = stack.enter_context(udp_socket())
        thread = threading.Thread(target=self._publish, args=[stop := threading.Event()])
        thread.start()
        stack.callback(thread.join)
        stack.callback(stop.set)

    def _publish(self, stop):
        with zmq.Context.instance().socket(zmq.PUB) as publisher:
            publisher.bind(self.address)
            slot = 0
            while not stop.wait(0.1):
                now_ns, slot = time.time_ns(), slot + 1
                times = now_ns + 10**8, now_ns + 10**9
                frame = Frame(*times, ("ann", "bob"), WEIGHTS, slot=slot, target_sinr_db=(10, 21))
                publisher.send(encode(replace(frame, carrier_hz=2.4e9)))

    def start(self, *arguments, prefix=(), **options):
        shared = ["--sample-rate-hz", "1e5", "--json", "--python", self.python]
        program = Program([*prefix, *UAV_BF, "radio", *arguments, *shared], **options)
        watchdog = threading.Timer(PATIENCE_S, program.process.kill)
        watchdog.start()
        self.stack.enter_context(program.process)
        self.stack.callback(program.reader.join)
        self.stack.callback(program.process.kill)
        self.stack.callback(watchdog.cancel)
        return program

    def transmit(self, *arguments, **options):
        antenna = ["--elements", "2", "--full-scale-dbm", "30", "--address", self.address]
        return self.start("transmit", self.roster, *antenna, *arguments, **options)

    def receive(self, user, *arguments, **options):
        """The program, and the socket to which it delivers."""
        own = self.stack.enter_context(udp_socket())
        target = f"127.0.0.1:{own.getsockname()[1]}"
        return self.start("receive", user, "--udp", target, *arguments, **options), own

    def send(self, user, datagrams):
        for each in datagrams:
            self.sender.sendto(each, ("127.0.0.1", self.ports[user]))


@pytest.fixture
def site(gnuradio_python, tmp_path_factory):
    with ExitStack() as stack:  # a short folder, as a socket's path has at most 107 characters
        yield Site(stack, tmp_path_factory.mktemp("air"), gnuradio_python)


def test_datagrams_cross_the_simulated_channel_and_a_fade_is_reported_to_the_gateway(site):
    reports, token = queue.Queue(), "phones-0123456789"
    settings = {"roster_file": str(site.roster), "http_address": "127.0.0.1:0", "cot_address": ""}
    gateway = Gateway(GatewaySettings(**settings, phone_token=token), print, lambda _: None)
    gateway.http.add_phone_route(PATH, partial(receive_link_report, lambda: ["bob"], reports.put))
    gateway.start()
    site.stack.callback(gateway.stop)
    report = ["--report", f"http://{gateway.http.address}/sinr?token={token}"]
    sender = site.transmit("--udp", "127.0.0.1", "--simulate", site.air)
    ann, inbox = site.receive("ann", "--simulate", site.air, *report)
    bob, _ = site.receive("bob", "--simulate", site.air, "--fade-db", "15", *report)
    next(ann.events("report"))
    measured = reports.get(timeout=PATIENCE_S)
    assert measured.user_id == "bob" and measured.slot > 0
    assert measured.sinr_db == pytest.approx(21 + 3.3 + 0.4 - 15, abs=1.5)  # the echo adds 0.4

    datagrams = [os.urandom(size) for size in (1500, 1501, 0, 1, 700)]
    site.send("bob", [b"in too fast a mode"])
    site.send("ann", datagrams)
    del datagrams[1]
    assert [inbox.recv(9999) for _ in datagrams] == datagrams
    assert sender.counts()["ann"] == {"sent": 4, "queue_full": 0, "too_long": 1, "waiting": 0}
    assert ann.counts()["ann"]["failed_reports"] > 0  # the gateway does not know her
    assert bob.counts()["bob"]["received"] == 0


def test_a_file_of_the_elements_samples_holds_each_users_datagrams(site):
    file = site.folder / "air.cf32"
    sender = site.transmit("--udp", "127.0.0.1", "--file", file)
    next(sender.events("ready"))
    site.send("ann", [b"for ann"])
    site.send("bob", [b"for bob"])
    ann, inbox = site.receive("ann", "--file", file, "--gains", "1j,1j")
    while next(ann.events("counts"))["counts"]["ann"]["received"] == 0:  # it reads to the end
        ann, inbox = site.receive("ann", "--file", file, "--gains", "1j,1j")
    assert inbox.recv(99) == b"for ann" and sender.counts()["bob"]["sent"] == 1
    bob, inbox = site.receive("bob", "--file", file, "--gains", "1,-1")
    assert inbox.recv(99) == b"for bob" and bob.counts(stop=False)["bob"]["received"] == 1


def test_datagrams_cross_from_one_mock_usrp_to_another(site):
    """The USRPs are replaced with blocks that write and read a named pipe."""
    os.mkfifo(pipe := site.folder / "cable")
    shutil.copy(Path(__file__).with_name("mock_usrp.py"), site.folder / "sitecustomize.py")
    env = os.environ | {"PYTHONPATH": str(site.folder)}
    radio = ["--usrp", str(pipe), "--carrier-hz", "2.4e9"]
    receiver, inbox = site.receive("ann", *radio, env=env)
    sender = site.transmit("--udp", "127.0.0.1", *radio, env=env)
    next(receiver.events("report"))
    site.send("ann", [b"hello"])
    assert inbox.recv(99) == b"hello"
    assert sender.counts()["ann"]["sent"] == receiver.counts()["ann"]["received"] == 1


def namespace(site):
    """The prefix that runs a command in a new network namespace, which ends with the test."""
    own_user = ["--user", "--map-root-user"] * bool(os.geteuid())
    holder = subprocess.Popen(
        ["unshare", *own_user, "--net", "sh", "-c", "echo && read _"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    site.stack.enter_context(holder)
    if not holder.stdout.readline():
        pytest.skip("this user may not make network namespaces")
    enter = ["--user", "--preserve-credentials"] * bool(own_user)
    return ["nsenter", f"--target={holder.pid}", "--net", *enter]


def add_tun(inside, name, address):
    if subprocess.run([*inside, "ip", "tuntap", "add", name, "mode", "tun"]).returncode:
        pytest.skip("this user may not make TUN devices")
    for words in (f"address add {address}/24 dev {name}", f"link set {name} mtu 1500 up"):
        subprocess.run([*inside, "ip", *words.split()], check=True)


def test_ping_goes_out_through_tun_devices_and_its_replies_come_back_another_way(site):
    if missing := [t for t in ("unshare", "nsenter", "ip", "ping") if not shutil.which(t)]:
        pytest.skip(f"needs {', '.join(missing)}")
    vehicle, user = namespace(site), namespace(site)
    add_tun(vehicle, "beam0", "10.77.0.1")
    add_tun(user, "beam0", "10.77.0.2")
    # A second link stands in for the radio that carries replies, as in docs/data-link.md.
    add_tun(vehicle, "back0", "10.78.0.1")
    add_tun(user, "back0", "10.78.0.2")
    subprocess.run([*user, *["ip", "route", "add", "10.77.0.1/32", "dev", "back0"]], check=True)
    for inside in (vehicle, user):
        loose = "echo 2 > /proc/sys/net/ipv4/conf/all/rp_filter || true"
        subprocess.run([*inside, "sh", "-c", loose], check=True, stderr=subprocess.DEVNULL)
    for inside, end in zip((vehicle, user), socket.socketpair(type=socket.SOCK_DGRAM), strict=True):
        command = [*inside, sys.executable, Path(__file__).with_name("tun_relay.py"), "back0"]
        relay = site.stack.enter_context(
            subprocess.Popen(command, stdin=site.stack.enter_context(end))
        )
        site.stack.callback(relay.kill)

    sender = site.transmit("--tun", "beam0", "--simulate", site.air, prefix=vehicle)
    ann = site.start("receive", "ann", "--tun", "beam0", "--simulate", site.air, prefix=user)
    next(ann.events("report"))
    stray = "from socket import *; socket(type=SOCK_DGRAM).sendto(b'', ('10.77.0.9', 9))"
    subprocess.run([*vehicle, sys.executable, "-c", stray], check=True)
    for size in (56, 1472):  # the second fills the MTU, and may not be fragmented
        words = f"ping -c 3 -i 0.3 -w {PATIENCE_S} -M do -s {size} 10.77.0.2".split()
        printed = subprocess.check_output([*vehicle, *words], text=True)
        assert all(f"{size + 8} bytes from 10.77.0.2: icmp_seq={n} " in printed for n in (1, 2, 3))
    counts = sender.counts()
    assert counts["ann"]["sent"] >= 6 and counts["bob"]["sent"] == 0
    assert counts["(no user)"]["no_route"] >= 1


def test_a_port_that_is_taken_is_named(site):
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", site.ports["bob"]))
        sender = site.transmit("--udp", "127.0.0.1", "--simulate", site.air, stderr=subprocess.PIPE)
        assert sender.process.wait() == 2
    assert f"cannot use port {site.ports['bob']}" in sender.process.stderr.read()


TRANSMIT = "transmit team.yaml --elements 2 --full-scale-dbm 0"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{TRANSMIT} --file x", "Give --udp, --tun or both"),
        (f"{TRANSMIT} --udp 127.0.0.1", "Give one of --usrp"),
        (f"{TRANSMIT} --udp 127.0.0.1 --usrp x", "needs --carrier-hz"),
        (f"{TRANSMIT} --udp 127.0.0.1 --file team.yaml", "team.yaml"),
        (f"{TRANSMIT} --udp 127.0.0.1 --file x --sample-rate-hz nan", "not a number"),
        (f"{TRANSMIT} --tun beam0 --file x", "no user has the ip_address"),
        ("receive ann --file nowhere", "nowhere"),
        ("receive ann --file team.yaml --simulate x", "Give one of --usrp"),
        ("receive ann --file team.yaml --gains 1,nan", "complex numbers"),
        ("receive ann --file team.yaml --udp 6000", "such as 127.0.0.1:6000"),
        ("receive ann --file team.yaml --report http://127.0.0.1:5055/", "/sinr"),
        ("receive ann --file team.yaml --tun a-name-that-is-too-long", "at most 15"),
    ],
)
def test_bad_options_get_one_line_that_names_the_cause(tmp_path, monkeypatch, line, words):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "execvpe", None)
    Path("team.yaml").write_text("users: [{id: ann, udp_port: 6001}]")
    result = CliRunner().invoke(main, ["radio", *line.split()])
    assert result.exit_code == 2 and words in result.output and result.output.count("\n") == 1
