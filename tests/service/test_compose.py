"""The commands and health checks of docker-compose.yml, run on this machine against its `redis-server`."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
import yaml

from driftline import Client
from tests.service.support import PRICES, ROOT, VASICEK, ZERO_VALUE, eventually


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@pytest.mark.skipif(shutil.which("redis-server") is None, reason="redis-server is not installed")
def test_the_parts_run_apart_and_a_queued_job_survives_a_restart_of_redis(tmp_path):
    redis_port, port = free_port(), free_port()
    text = re.sub(r"\$\{REDIS_PASSWORD[^}]*\}", "letmein", (ROOT / "docker-compose.yml").read_text())
    # Only the addresses differ from the containers'.
    for theirs, ours in {"redis:6379": f"127.0.0.1:{redis_port}", "0.0.0.0": "127.0.0.1", "8000": str(port)}.items():
        text = text.replace(theirs, ours)
    services = yaml.safe_load(text.replace("redis-cli ping", f"redis-cli -p {redis_port} ping"))["services"]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def options(name):
        return {"env": os.environ | {"PATH": path} | services[name]["environment"], "cwd": tmp_path}

    def is_healthy(name):
        form, *check = services[name]["healthcheck"]["test"]
        return subprocess.run(check, shell=form == "CMD-SHELL", capture_output=True, **options(name)).returncode == 0

    @contextmanager
    def container(name, entry=("driftline",), more=()):
        with subprocess.Popen([*entry, *services[name]["command"], *more], **options(name)) as process:
            try:
                yield process
            finally:
                process.terminate()
                assert process.wait(60) in (0, -signal.SIGTERM)

    def redis():
        return container("redis", (), ("--bind", "127.0.0.1", "--port", str(redis_port)))

    with container("gateway"), Client(f"127.0.0.1:{port}") as client, ExitStack() as later:
        eventually(lambda: is_healthy("gateway"))
        with redis():
            eventually(lambda: is_healthy("redis"))
            assert b"NOAUTH" in subprocess.check_output(["redis-cli", "-p", str(redis_port), "ping"])
            assert not is_healthy("worker")
            job = client.submit("prices", PRICES | {"model": client.save_model(VASICEK).id})
        later.enter_context(container("worker"))
        later.enter_context(redis())
        assert client.wait(job, timeout=600).result.total == pytest.approx(ZERO_VALUE)
        eventually(lambda: is_healthy("worker"))
