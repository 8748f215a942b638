"""Passes each call to the `StandInLab` of the test."""

from multiprocessing.connection import Client as connect


class Client:
    def __init__(self, host, port, timeout):
        assert host == "127.0.0.1"
        self._address = host, port

    def __getattr__(self, method):
        def call(*arguments):
            with connect(self._address) as lab:
                lab.send((method, arguments))
                answer = lab.recv()
            if isinstance(answer, Exception):
                raise answer
            return answer

        return call
