"""Real SPARQL servers on loopback, each loaded with N-Triples and ended on the way out."""

import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from tests.support.needs import program

VIRTUOSO_GRAPH = "urn:test:data"
"""Where `virtuoso` loads its data. Its default graph also holds its system graphs, so give this as `default_graph`."""

_VIRTUOSO_INI = """\
[Database]
DatabaseFile = virtuoso.db
ErrorLogFile = virtuoso.log
LockFile = virtuoso.lck
TransactionFile = virtuoso.trx
xa_persistent_file = virtuoso.pxa
TempStorage = TempDatabase
[TempDatabase]
DatabaseFile = temp.db
TransactionFile = temp.trx
[Parameters]
ServerPort = 127.0.0.1:{sql}
DisableUnixSocket = 1
DirsAllowed = .
NumberOfBuffers = 10000
MaxDirtyBuffers = 6000
[HTTPServer]
ServerPort = 127.0.0.1:{http}
ServerRoot = .
ServerThreads = 10
MaxClientConnections = 10
MaxKeepAlives = 10
[SPARQL]
ResultSetMaxRows = {max_rows}
"""


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


@contextmanager
def oxigraph(tmp_path, ntriples):
    """The query URL of `oxigraph serve`."""
    command, folder, port = program("oxigraph"), Path(tempfile.mkdtemp(dir=tmp_path)), free_port()
    store = ["--location", str(folder / "store")]
    subprocess.run([command, "load", *store, "--format", "nt"], input=ntriples, check=True, capture_output=True)
    with _serving([command, "serve-read-only", *store, "--bind", f"127.0.0.1:{port}"], folder, [port]):
        yield f"http://127.0.0.1:{port}/query"


@contextmanager
def virtuoso(tmp_path, graphs, max_rows=1000):
    """The query URL of Virtuoso. `graphs` is N-Triples for VIRTUOSO_GRAPH, or a mapping from graph IRIs to them."""
    server, isql = program("virtuoso-t"), program("isql-vt")
    folder, sql, http = Path(tempfile.mkdtemp(dir=tmp_path)), free_port(), free_port()
    (folder / "virtuoso.ini").write_text(_VIRTUOSO_INI.format(sql=sql, http=http, max_rows=max_rows))
    script = ""
    for number, (graph, ntriples) in enumerate(({VIRTUOSO_GRAPH: graphs} if type(graphs) is bytes else graphs).items()):
        (folder / f"{number}.nt").write_bytes(ntriples)
        script += f"DB.DBA.TTLP(file_to_string_output('{number}.nt'), '', '{graph}');\n"
    with _serving([server, "+foreground", "+configfile", "virtuoso.ini"], folder, [sql, http]):
        # dba is the account that a new database is made with.
        done = subprocess.run([isql, f"127.0.0.1:{sql}", "dba", "dba"], input=script, capture_output=True, text=True)
        assert "*** Error" not in done.stdout + done.stderr, done.stdout + done.stderr
        yield f"http://127.0.0.1:{http}/sparql"


@contextmanager
def _serving(command, folder, ports):
    log = folder / "output.log"
    with log.open("wb") as output:
        process = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    try:
        while not all(map(_listening, ports)):
            assert process.poll() is None, log.read_text()
            time.sleep(0.05)
        yield
    finally:
        process.kill()
        process.wait()


def _listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0
