import socket
from contextlib import closing

import pytest
import pyvisa

from spinscope_drivers.awg import link
from spinscope_drivers.awg.link import ScpiLink
from spinscope_drivers.errors import DeviceError, DeviceSetupError, DeviceTimeoutError
from tests.support.generators import generator_bench


def open_link(address, timeout_s=0.1):
    opened = ScpiLink(address, timeout_s, lambda line: None, "@py")
    opened.open()
    return closing(opened)


def address_of(listener):
    return f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"


@pytest.fixture
def deaf():
    """It accepts connections, and never reads."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener


def test_a_late_reply_is_never_taken_for_the_next():
    with generator_bench(timeout_s=1) as wired:
        scpi = wired.awg.link
        wired.faults.inject("awg_late_reply")
        scpi.upload("SOUR1:DATA:ARB:DAC A,", bytes(16))
        with pytest.raises(DeviceTimeoutError):
            scpi.query("SOUR1:VOLT?")
        with pytest.raises(DeviceError, match="not connected"):
            scpi.query("*IDN?")
        scpi.open()
        assert "33522B" in scpi.query("*IDN?")


def test_silence_ends_in_a_timeout_that_names_the_query(deaf):
    with open_link(address_of(deaf)) as scpi, pytest.raises(DeviceTimeoutError, match=r"AWG.*\*IDN\?"):
        scpi.query("*IDN?")


def test_an_upload_that_stalls_is_given_up_after_a_time_that_grows_with_its_size(deaf, monkeypatch):
    monkeypatch.setattr(link, "SLOWEST_UPLOAD_BYTES_PER_S", 160e6)
    with open_link(address_of(deaf)) as scpi:
        with pytest.raises(DeviceTimeoutError, match=r"the upload within 0\.3 s"):
            scpi.upload("SOUR1:DATA:ARB:DAC A,", bytes(32_000_000))
        assert not scpi.is_open


def test_a_hang_up_is_told_from_silence(deaf):
    with open_link(address_of(deaf), timeout_s=30) as scpi, closing(deaf.accept()[0]) as instrument:
        instrument.shutdown(socket.SHUT_WR)
        with pytest.raises(DeviceError, match="hung up"):
            scpi.query("*IDN?")


def test_a_reply_that_makes_no_sense_closes_the_link(deaf):
    with open_link(address_of(deaf), timeout_s=30) as scpi, closing(deaf.accept()[0]) as instrument:
        instrument.sendall(b"\xff1.5 V\n")
        with pytest.raises(DeviceError, match="is no answer to SYST:ERR"):
            scpi.check_errors("testing")
        assert not scpi.is_open


def test_an_address_where_nothing_listens_says_what_to_check():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        advice = r"Check (that .* is the generator|awg\.address, the cable)"
        with pytest.raises(DeviceError, match=advice), open_link(address_of(reserved)) as scpi:
            scpi.query("*IDN?")


@pytest.mark.parametrize(("address", "words"), [("", "is blank"), ("bench-awg", "not a VISA address")])
def test_a_malformed_address_gets_an_example(address, words):
    with pytest.raises(DeviceSetupError, match=f"{words}.*5025::SOCKET"):
        open_link(address)


def test_a_missing_visa_library_says_what_to_install(monkeypatch):
    def refuse(library):
        raise ValueError("Could not locate a VISA implementation")

    monkeypatch.setattr(pyvisa, "ResourceManager", refuse)
    with pytest.raises(DeviceSetupError, match=r"no VISA library.*Install"):
        open_link("anything")


@pytest.mark.parametrize("command", ["*CLS;OUTP1 ON", "*CLS\nOUTP1 ON", "*CLS\rOUTP1 ON"])
def test_a_second_command_cannot_ride_on_a_first(command):
    with generator_bench() as wired:
        with pytest.raises(DeviceSetupError, match="not a single SCPI command"):
            wired.awg.link.write(command)
        assert wired.awg.link.query("OUTP1?") == "0"
