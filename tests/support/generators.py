"""A generator's driver, connected to its twin and nothing else."""

from contextlib import closing, contextmanager
from types import SimpleNamespace

from spinscope_drivers.apparatus.faults import Faults
from spinscope_drivers.awg.scpi_server import ScpiServer
from spinscope_drivers.config import AwgConfig
from spinscope_drivers.registry import load_awg_twin, load_driver


@contextmanager
def generator_bench(family="keysight", **settings):
    config, faults, lines = AwgConfig(**settings), Faults(), []
    twin = load_awg_twin(family)(config.channel, config.load)
    driver = load_driver("awg", family)
    with (
        closing(ScpiServer(twin, faults)) as server,
        closing(driver(config.replace(address=server.address), "@py")) as awg,
    ):
        awg.transcript = lines.append
        awg.connect()
        yield SimpleNamespace(awg=awg, twin=twin, faults=faults, lines=lines)
