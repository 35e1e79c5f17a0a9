"""Runs the services of the Compose file as Compose itself reads them."""

import json

from kubernetes import http
from machine import IMAGE, Container, run, until


def start(machine, name, service):
    container = Container(machine, name)
    machine.publish(f"{name}.cluster.local", [container.address])
    options = [f"--read-only={service['read_only']}"]
    options += [f"--cap-drop={name}" for name in service["cap_drop"]]
    options += [f"--security-opt={option}" for option in service["security_opt"]]
    options += [f"--env={key}={value}" for key, value in service.get("environment", {}).items()]
    for volume in service["volumes"]:
        options.append(f"--volume={volume['source']}:{volume['target']}:{'ro' if volume.get('read_only') else 'rw'}")
    assert IMAGE.endswith(f"/{service['image']}")
    container.start(options, IMAGE, service["command"])
    return container


def up(machine, services):
    """Returns the nodes once the image's own health check passes on each."""
    assert start(machine, "secrets", services["secrets"]).process.wait() == 0
    nodes = [start(machine, name, service) for name, service in services.items() if name != "secrets"]
    until("every node is healthy", lambda: all(node.is_healthy() for node in nodes))
    return nodes


def test(machine, repository):
    file = repository / "node/deploy/compose.yaml"
    services = json.loads(run("docker-compose", "--file", file, "config", "--format=json").stdout)["services"]
    nodes = up(machine, services)
    run(*machine.podman, "cp", f"{nodes[0].name}:/secrets/app-token", machine.directory)
    token = (machine.directory / "app-token").read_text().strip()

    def log_in(number):
        login = {"principal": "alice", "session_id": f"id-{number}", "max_sessions": 3, "on_limit": "reject"}
        return http("POST", f"http://{nodes[number % 3].address}:7100/v1/sessions", login, token)[0]

    assert [log_in(number) for number in range(6)] == [201] * 3 + [409] * 3
    assert "failure tolerance 1" in nodes[0].execute("seatkeeper", "status").stdout

    assert [node.stop(30) for node in nodes[1:]] == [0, 0]
    until("the last node is unhealthy", lambda: not nodes[0].is_healthy())
    assert nodes[0].stop(30) == 0
    nodes = up(machine, services)
    assert [log_in(number) for number in range(6)] == [200] * 3 + [409] * 3
    for node in nodes:
        node.stop(30)
    print("compose: three of six logins passed, before and after a restart at new addresses", flush=True)
