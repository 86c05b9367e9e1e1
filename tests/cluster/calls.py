"""For tests that speak gRPC themselves."""
import queue

import grpc
import pytest


class Stream:
    def __init__(self, method, first):
        self.outbox = queue.Queue()
        self.outbox.put(first)
        self.replies = method(iter(self.outbox.get, None), timeout=120)


def refusal(call):
    with pytest.raises(grpc.RpcError) as error:
        call()
    return error.value
