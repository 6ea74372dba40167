import pytest

from tests.api.faults.process import Process
from tests.api.faults.story import new_folder


@pytest.fixture(scope="package")
def warm(tmp_path_factory):
    process = Process(tmp_path_factory.mktemp("process"))
    yield process
    process.close()


@pytest.fixture
def process(warm):
    yield warm
    warm.stop(9)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("ledger.keystore.SCRYPT_N", 2)
    return new_folder(tmp_path / "street")
