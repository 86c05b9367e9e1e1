import pytest

from harness import Authority, Cluster


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path) as running:
        yield running


@pytest.fixture
def issue(tmp_path):
    return Authority(tmp_path)
