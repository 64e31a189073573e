"""docker-compose.yml without a Docker engine: the file is validated, and its commands are run natively."""

import json
import os
import re
import subprocess
import sys
import urllib.request
from contextlib import ExitStack
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from broker import Broker
from tests.support.needs import ROOT, program
from tests.support.servers import free_port
from tests.support.serving import eventually, kgram_serving

SERVICES = YAML(typ="safe").load(ROOT / "docker-compose.yml")["services"]
opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def test_docker_compose_accepts_the_file():
    done = subprocess.run([program("docker-compose"), "config", "--services"], cwd=ROOT, capture_output=True, text=True)
    assert sorted(done.stdout.split()) == sorted(SERVICES), done.stderr


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_on_loopback_and_not_root(name):
    service = SERVICES[name]
    assert [port.split(":")[0] for port in service["ports"]] == ["127.0.0.1"]
    stages = (ROOT / "Dockerfile").read_text().split("FROM ")
    [stage] = [stage for stage in stages if stage.partition("\n")[0].endswith(f" AS {service['build']['target']}")]
    assert re.findall(r"^USER (\d+)$", stage, re.MULTILINE) == ["10001"]


def native(text, name, ports):
    """Text of a service's declaration, with every address moved to a free port on loopback."""
    for other, service in SERVICES.items():
        text = text.replace(f"//{other}:{inner_port(service)}", f"//127.0.0.1:{ports[other]}")
    text = re.sub(rf"\b{inner_port(SERVICES[name])}\b", str(ports[name]), text)
    return text.replace("0.0.0.0", "127.0.0.1").replace("$$", "$")


def inner_port(service):
    return service["ports"][0].rpartition(":")[2]


def start(name, ports, folder, stack):
    """Runs a service's command, and waits until its health check passes."""
    service = SERVICES[name]
    path = os.pathsep.join([str(Path(sys.executable).parent), str(Path(program("oxigraph")).parent), os.defpath])
    environment = {key: native(value, name, ports) for key, value in service["environment"].items()}
    place = {"cwd": ROOT, "env": environment | {"PATH": path, "TMPDIR": str(folder)}}
    check = [native(word, name, ports) for word in service["healthcheck"]["test"][1:]]

    def healthy():
        return subprocess.run(check, capture_output=True, **place).returncode == 0

    assert not healthy()
    process = stack.enter_context(subprocess.Popen([native(word, name, ports) for word in service["command"]], **place))
    stack.callback(process.terminate)
    eventually(lambda: healthy() or process.poll() is not None)
    assert process.poll() is None


def rows(results):
    return sorted(json.dumps(row, sort_keys=True) for row in json.loads(results)["results"]["bindings"])


def check_the_demo(url):
    """The page is there, and each of its examples gives what it does with the endpoints' data read from files."""
    assert b"<title>kgram</title>" in opener.open(url).read()
    declaration = YAML(typ="safe").load(ROOT / "config/demo/sources.yaml")
    sources = {
        name: {"type": "rdf", "path": f"{name}.ttl"} if source["type"] == "sparql" else source
        for name, source in declaration["sources"].items()
    }
    sources = {name: source | {"path": str(ROOT / "config/demo" / source["path"])} for name, source in sources.items()}
    examples = json.load(opener.open(f"{url}/page/setup"))["examples"]
    assert len(examples) == len(declaration["examples"])
    with Broker.from_dict(declaration | {"sources": sources, "examples": {}}) as local:
        for example in examples:
            text = example["text"]
            request = urllib.request.Request(
                f"{url}/sparql", text.encode(), {"Content-Type": "application/sparql-query"}
            )
            assert rows(opener.open(request).read()) == rows(local.query_sync(text).serialize("json")) != []


def test_the_services_answer_the_demo(tmp_path):
    ports = {name: free_port() for name in SERVICES}
    with ExitStack() as stack:
        for name in [*SERVICES["broker"]["depends_on"], "broker"]:
            start(name, ports, tmp_path, stack)
        url = f"http://127.0.0.1:{ports['broker']}"
        check_the_demo(url)
        endpoints = [source["url"] for source in json.load(opener.open(f"{url}/sources")) if source["url"]]
        assert endpoints == [f"http://127.0.0.1:{ports[name]}/query" for name in ("sky", "history")]


def test_the_demo_serves_the_same_without_docker(tmp_path):
    with kgram_serving(tmp_path, "demo", "--serve", "--port", 0) as server:
        check_the_demo(server.url)
