"""A bench of dummy devices for sense.py. Your own connection table takes its place."""

from labscript import AnalogOut, DigitalOut, start, stop
from labscript_devices.DummyIntermediateDevice import DummyIntermediateDevice
from labscript_devices.DummyPseudoclock.labscript_devices import DummyPseudoclock
from labscript_devices.IMAQdxCamera.labscript_devices import IMAQdxCamera


def make_devices():
    clock = DummyPseudoclock("clock")
    card = DummyIntermediateDevice("card", clock.clockline)
    for number, name in enumerate(("rf_frequency", "rf_amplitude", "rf_phase", "coil")):
        AnalogOut(name, card, f"ao{number}")
    for number, name in enumerate(("trap", "gradient", "probe")):
        DigitalOut(name, card, f"port0/line{number}")
    IMAQdxCamera(
        "camera",
        card,
        "port0/line3",
        serial_number=0,
        orientation="side",
        trigger_duration=100e-6,
        mock=True,
        # A lost frame then marks the shot as failed, and Spinscope retakes it. Otherwise BLACS pauses.
        exception_on_failed_shot=False,
    )


if __name__ == "__main__":
    make_devices()
    start()
    stop(1)
