"""What only a real process shows: imports, signals, pipes and terminals."""

import os
import pty
import signal
import socket
import subprocess
import sys
from contextlib import suppress

PRODUCT = "SELECT * { " + " ".join(f"?s{n} ?p{n} ?o{n} ." for n in range(5)) + " }"


def read_until(terminal, end=None):
    seen = b""
    with suppress(OSError):
        while not (end and end in seen) and (chunk := os.read(terminal, 4096)):
            seen += chunk
    return seen.decode()


def test_help_imports_nothing_heavy():
    ran = subprocess.run([sys.executable, "-X", "importtime", "-m", "broker", "--help"], capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "entails" in ran.stdout and "click" in imported
    assert not imported & {"asyncio", "pydantic", "rich", "aiohttp", "rdflib", "pyoxigraph"}


def test_a_closed_pipe(spawn):
    process = spawn("query", "-c", "sources.yaml", PRODUCT)
    assert process.stdout.readline().startswith(b"?s0")
    process.stdout.close()
    assert process.wait() == 141 and b"rror" not in process.stderr.read()


def test_progress_then_ctrl_c(spawn):
    ours, theirs = pty.openpty()
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}/sparql"
        process = spawn("query", "-s", url, "ASK { ?s ?p ?o }", "-o", "out.json", stderr=theirs)
        os.close(theirs)
        with silent.accept()[0]:
            assert " s)" in read_until(ours, b" s)")
            process.send_signal(signal.SIGINT)
            assert process.wait() == 130
    assert "Traceback" not in read_until(ours)
    assert sorted(os.listdir()) == ["people.ttl", "sources.yaml"]
    os.close(ours)


def test_a_terminal_gets_a_table_and_no_control_characters(spawn, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    ours, theirs = pty.openpty()
    for text in "SELECT * { ?s ex:motto ?o }", "DESCRIBE ex:b":
        assert spawn("query", "-c", "sources.yaml", text, stdout=theirs).wait() == 0
    os.close(theirs)
    shown = read_until(ours)
    os.close(ours)
    assert "ex:b  \\x1b[2J\\x9bgone" in shown and shown.count("gone") == 2
    assert "\x1b" not in shown and "\x9b" not in shown
