"""These tests are about the warehouse, and most give the steps the same few inputs. So they share the steps' cache."""

import shutil

import pytest

from fertilis.flows.engine.store import Store
from fertilis.flows.run import build


@pytest.fixture(scope="session")
def shared_store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("steps")
    return Store(folder, folder)


@pytest.fixture(autouse=True)
def steps_are_computed_once(shared_store, monkeypatch):
    class SharingStore(Store):
        def get(self, step, key):
            return super().get(step, key) or shared_store.get(step, key)

        def put(self, step, key, tables, findings):
            output = super().put(step, key, tables, findings)
            shutil.copytree(self.cache / key, shared_store.cache / key, dirs_exist_ok=True)
            return output

    monkeypatch.setattr(build, "Store", SharingStore)
