"""The three instruments, real or simulated, put together from their settings."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, Self

from spinscope_drivers.apparatus.lab import SimulatedLab, VirtualClock
from spinscope_drivers.awg.interface import Awg
from spinscope_drivers.camera.interface import Camera
from spinscope_drivers.camera.twin import CameraTwin
from spinscope_drivers.clock import Clock
from spinscope_drivers.config import AwgConfig, CameraConfig, DaqConfig
from spinscope_drivers.daq.interface import Daq
from spinscope_drivers.errors import DeviceSetupError
from spinscope_drivers.instrument import Instrument, Transcript
from spinscope_drivers.registry import AWG_TWINS, find_driver, load_awg_twin, load_driver
from spinscope_drivers.twin_config import FaultConfig, TwinConfig


@dataclass
class Instruments:
    awg: Awg
    daq: Daq
    camera: Camera
    clock: Clock
    lab: SimulatedLab | None
    """None when every instrument is real."""
    twins: ExitStack = field(default_factory=ExitStack, repr=False)

    def close(self) -> None:
        """Let go of the instruments, the coil's card first, and stop the twins. May be called twice."""
        with self.twins, ExitStack() as instruments:
            for instrument in (self.camera, self.awg, self.daq):
                instruments.callback(instrument.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def assemble(
    awg: AwgConfig,
    daq: DaqConfig,
    camera: CameraConfig,
    twin: TwinConfig,
    faults: FaultConfig,
    *,
    larmor_hz: float,
    mains_hz: float,
    transcript: Transcript | None = None,
) -> Instruments:
    """Start the twins that are asked for. Nothing is connected, and no real instrument is touched."""
    configs: dict[str, AwgConfig | DaqConfig | CameraConfig] = {"awg": awg, "daq": daq, "camera": camera}
    for kind, config in configs.items():
        find_driver(kind, config.driver)
    lab = SimulatedLab(daq, twin, faults, larmor_hz=larmor_hz, mains_hz=mains_hz)
    with ExitStack() as twins:
        assembled = Instruments(
            awg=_simulated_awg(awg, lab, twins) if awg.simulated else _real("awg", awg, Awg),
            daq=_simulated_daq(daq, lab, twins) if daq.simulated else _real("daq", daq, Daq),
            camera=CameraTwin(camera, lab) if camera.simulated else _real("camera", camera, Camera),
            # A real card loads a real trap, which takes real time.
            clock=VirtualClock(lab) if daq.simulated else Clock(),
            lab=lab if any(config.simulated for config in configs.values()) else None,
            twins=twins.pop_all(),
        )
    if transcript is not None:
        for kind in configs:
            _label(getattr(assembled, kind), kind, transcript)
    return assembled


def _label(instrument: Instrument, kind: str, transcript: Transcript) -> None:
    instrument.transcript = lambda line: transcript(f"{kind} {line}")


def _real(kind: str, config: AwgConfig | DaqConfig | CameraConfig, interface: type) -> Any:
    driver = load_driver(kind, config.driver)
    if not (isinstance(driver, type) and issubclass(driver, interface)):
        raise DeviceSetupError(f"{kind}.driver: {config.driver} must be a subclass of {interface.__name__}.")
    if missing := sorted(getattr(driver, "__abstractmethods__", ())):
        raise DeviceSetupError(f"{kind}.driver: {config.driver} does not define {', '.join(missing)}.")
    return driver(config)  # type: ignore[call-arg]


def _simulated_awg(config: AwgConfig, lab: SimulatedLab, twins: ExitStack) -> Awg:
    """A driver that has no twin is stood in for by the Keysight's."""
    from spinscope_drivers.awg.scpi_server import ScpiServer

    family = config.driver if config.driver in AWG_TWINS else "keysight"
    generator = load_awg_twin(family)(config.channel, config.load)
    lab.rf_source = generator.output
    server = ScpiServer(generator, lab.faults)
    twins.callback(server.close)
    awg: Awg = load_driver("awg", family)(config.replace(address=server.address), visa_library="@py")
    return awg


def _simulated_daq(config: DaqConfig, lab: SimulatedLab, twins: ExitStack) -> Daq:
    from spinscope_drivers.daq.card_twin import CardTwin
    from spinscope_drivers.daq.grpc_server import DaqServer
    from spinscope_drivers.daq.ni import NiDaq

    server = DaqServer(CardTwin(lab), config.timeout_s)
    twins.callback(server.close)
    return NiDaq(config, server.session_options)
