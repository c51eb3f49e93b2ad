import logging

import pytest

from tests.live import loopback, rig


@pytest.fixture(scope="session", autouse=True)
def only_loopback(tmp_path_factory):
    loopback.confine(tmp_path_factory.mktemp("lsl"))


@pytest.fixture
def bench(monkeypatch):
    return rig.Bench(monkeypatch)


@pytest.fixture
def said(caplog, monkeypatch):
    """The log, even if an earlier test's `main` has sent it to the terminal."""
    monkeypatch.setattr(logging.getLogger("mijax"), "handlers", [])
    monkeypatch.setattr(logging.getLogger("mijax"), "propagate", True)
    caplog.set_level(logging.INFO, "mijax")
    return caplog
