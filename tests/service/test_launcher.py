"""`driftline serve` and the launcher's refusals. `test_installing` starts and stops the whole of it."""

import socket
from contextlib import closing

import pytest

from driftline_service.launcher import sharing
from driftline_service.launcher.folder import Folder, LaunchError
from driftline_service.launcher.stack import Layout, Stack


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, closing(Folder(tmp_path)) as folder:
        port = taken.getsockname()[1]
        with pytest.raises(LaunchError, match=f"{port} .*--port"), Stack(folder, Layout(port=port)):
            pass


def test_a_part_that_cannot_start_ends_the_wait(tmp_path):
    layout = Layout(worker=("false",))
    with closing(Folder(tmp_path)) as folder, Stack(folder, layout) as stack:
        with pytest.raises(LaunchError, match="The worker keeps failing"):
            stack.wait_until_ready()
        stack.parts["gateway"].process.kill()


def test_a_wrong_setting_is_named_without_its_value(cli, monkeypatch):
    monkeypatch.setenv("DRIFTLINE_REDIS_URL", "http://:secret@localhost")
    ran = cli("serve")
    assert ran.code == 1
    assert "DRIFTLINE_REDIS_URL" in ran.err
    assert "secret" not in ran.err


def test_a_command_uses_the_server_that_holds_the_folder(stack, tmp_path, monkeypatch):
    monkeypatch.setenv("DRIFTLINE_DATA_DIR", str(tmp_path))
    with closing(Folder(tmp_path)) as folder:
        assert folder.acquire()
        folder.publish(stack.url)
        with sharing.shared_stack(workers=True, tell=pytest.fail) as url:
            assert url == stack.url
