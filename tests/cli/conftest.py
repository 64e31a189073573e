import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner

from broker.cli import kgram as command

PEOPLE = r"""@prefix ex: <http://example.org/> .
ex:a ex:name "Alice" ; ex:age 30 ; ex:note "=1+1", -5 .
ex:b ex:name "Bob"@en ; ex:age 7 ; ex:motto "\u001B[2J\u009Bgone" .
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working folder, with people.ttl and the sources.yaml that declares it."""
    (tmp_path / "people.ttl").write_text(PEOPLE)
    (tmp_path / "sources.yaml").write_text("prefixes: {ex: 'http://example.org/'}\nsources:\n  people: people.ttl\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def kgram():
    """Runs a command in this process."""
    return lambda *arguments, input=None: CliRunner().invoke(command, arguments, input, catch_exceptions=False)


@pytest.fixture
def spawn():
    """Starts a command in a process of its own."""
    started = []

    def start(*arguments, **streams):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        # A test run in the background ignores SIGINT, and its children would inherit that.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        started.append(subprocess.Popen([sys.executable, "-m", "broker", *arguments], **streams))
        signal.signal(signal.SIGINT, before)
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()
