"""The embedded default talks to nobody else, and leaves nothing behind."""

import ipaddress
import os
import re
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.processes import RISKWIRE, is_alive, launched

needs_strace = pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")


def traced(trace):
    return ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect,bind,sendto,sendmsg,sendmmsg", "-s", "0", "-o", trace]


def addresses_in(trace):
    return {four or six for four, six in re.findall(r'inet_addr\("(.+?)"\)|inet_pton\(AF_INET6, "(.+?)"', trace)}


def addresses_of(processes):
    found = set()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found |= {end.ip for one in process.net_connections("inet") for end in (one.laddr, one.raddr) if end}
    return found


def beyond_loopback(addresses):
    return {text for text in addresses if not ipaddress.ip_address(text.removeprefix("::ffff:")).is_loopback}


@needs_strace
def test_the_trace_shows_a_child_that_binds_every_interface(tmp_path):
    script = "import os, socket; os.wait() if os.fork() else socket.socket().bind(('0.0.0.0', 0))"
    with launched([*traced(tmp_path / "trace"), sys.executable, "-c", script], tmp_path / "log") as command:
        assert command.process.wait(60) == 0, command.output
    assert beyond_loopback(addresses_in((tmp_path / "trace").read_text())) == {"0.0.0.0"}


@needs_strace
def test_the_demo_stays_on_loopback_and_ctrl_c_leaves_nothing(tmp_path):
    # The test session's own Ray settings would hide a product that had stopped making them.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    environment["HOME"] = str(tmp_path)
    arguments = [*traced(tmp_path / "trace"), RISKWIRE, "demo", "--trades", 20, "--port", 0]
    with launched(arguments, tmp_path / "log", environment) as demo:
        demo.wait_for(r"version \d\d")
        processes, words = demo.tree(), []
        sockets = addresses_of(processes)
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                words += process.cmdline()
        folders = set(re.findall(r"/tmp/(?:rw|riskwire)-\w+", " ".join(words)))
        assert len(folders) == 2 and all(Path(folder).is_dir() for folder in folders)
        os.killpg(demo.process.pid, signal.SIGINT)
        assert demo.process.wait(60) == 0, demo.output

    calls = addresses_in((tmp_path / "trace").read_text())
    assert calls and sockets
    assert not beyond_loopback(calls | sockets)
    assert not [process for process in processes if is_alive(process)]
    assert not [folder for folder in folders if Path(folder).exists()]
    assert "Traceback" not in demo.output
