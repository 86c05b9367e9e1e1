import types

import pytest

import client


@pytest.fixture(scope="session")
def api():
    """All generated messages and stubs, by name."""
    modules = client.load_modules(
        "job_pb2", "peer_pb2", "node_pb2", "node_pb2_grpc", "coordinator_pb2", "coordinator_pb2_grpc",
        "estimate_pb2", "metrics_pb2", "model_pb2", "relay_pb2", "relay_pb2_grpc", "storage_pb2")
    return types.SimpleNamespace(**{key: value for module in modules for key, value in vars(module).items()})


@pytest.fixture
def write(tmp_path):
    """Saves text, or a matrix whose last column is named y, and returns the path."""
    def save(name, content):
        if not isinstance(content, str):
            lines = [[f"x{j}" for j in range(content.shape[1] - 1)] + ["y"], *content.tolist()]
            content = "".join(",".join(map(str, line)) + "\n" for line in lines)
        (tmp_path / name).write_text(content)
        return tmp_path / name
    return save
