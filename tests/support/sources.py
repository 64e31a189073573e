"""For the tests of sources: short ways to ask, a web server, and PostgreSQL, all on loopback."""

import glob
import os
import shutil
import subprocess
import tempfile
from collections import Counter
from contextlib import asynccontextmanager, contextmanager

from aiohttp import web

from broker import Broker
from broker.graal.terms import XSD
from tests.support.needs import program
from tests.support.servers import free_port

EX = "http://example.org/"


def federation(**sources):
    return Broker.from_dict({"prefixes": {"": "urn:kgram:", "ex": EX}, "sources": sources})


def short(term):
    """A term as these tests write it: `_` for a blank node, `5^integer`, `:word`, `ex:name`, or a string's text."""
    if term is None or term[0] == "_":
        return term and "_"
    if term[0] == "<":
        return term[1:-1].replace("urn:kgram:", ":").replace(EX, "ex:")
    text, _, end = term[1:].rpartition('"')
    return text + end.replace(f"^^<{XSD}", "^").removesuffix(">")


async def ask(broker, query):
    """The rows as a bag of lines."""
    async with broker.answer(query) as answer:
        return Counter([" | ".join(str(short(term)) for term in row) async for rows in answer.batches for row in rows])


def bag(*lines):
    return Counter(lines)


def saved(folder, name, content, **keys):
    """The declaration of a source with this file."""
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return {"path": str(path), **keys}


async def values(source, field, name="t"):
    return await ask(federation(**{name: source}), f"SELECT ?v {{ ?r <urn:kgram:{field}> ?v }}")


async def status(source):
    (found,) = await federation(t=source).check()
    assert not found.error, found.error
    return found


@asynccontextmanager
async def web_server(handler):
    """The address of a server that gives every request to `handler`."""
    runner = web.ServerRunner(web.Server(handler))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    try:
        yield f"http://127.0.0.1:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()


@contextmanager
def postgres():
    """The URL of a new database. PostgreSQL refuses to run as root, so then it runs as its own user."""
    folders = sorted(glob.glob("/usr/lib/postgresql/*/bin"), reverse=True)
    initdb, control = program("initdb", *folders), program("pg_ctl", *folders)
    user, folder, port = "postgres" if os.geteuid() == 0 else None, tempfile.mkdtemp(), free_port()

    def run(*command):
        done = subprocess.run(command, user=user, cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    try:
        if user:
            shutil.chown(folder, user)
        run(initdb, "-D", "data", "-U", "kgram", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        options = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories='' -c fsync=off"
        run(control, "-D", "data", "-l", "log", "-w", "-o", options, "start")
        try:
            yield f"postgresql://kgram@127.0.0.1:{port}/postgres"
        finally:
            run(control, "-D", "data", "-m", "immediate", "stop")
    finally:
        shutil.rmtree(folder)


def execute(url, script):
    """Run a script on SQLite or PostgreSQL, and give the last statement's rows."""
    import sqlalchemy as sa

    engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"), poolclass=sa.NullPool)
    with engine.begin() as connection:
        for statement in filter(str.strip, script.split(";\n")):
            result = connection.execute(sa.text(statement.replace(":", "\\:")))
        return result.all() if result.returns_rows else []
