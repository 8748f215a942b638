"""The typed model of settings.ini. Each field is a section."""

from pydantic import Field

from spinscope.settings.array import ArraySettings
from spinscope.settings.calibration import CalibrationSettings
from spinscope.settings.experiment import GridSettings, RunSettings, SensorSettings, SignalSettings
from spinscope.settings.imaging import ImagingSettings
from spinscope.settings.labscript import LabscriptSettings
from spinscope.settings.operation import LimitSettings, QualitySettings, TimingSettings
from spinscope.settings.recovery import RecoverySettings
from spinscope_drivers.config import AwgConfig, CameraConfig, DaqConfig
from spinscope_drivers.twin_config import FaultConfig, TwinConfig
from spinscope_physics.records import Record


class Settings(Record):
    run: RunSettings = Field(default_factory=RunSettings)
    signal: SignalSettings = Field(default_factory=SignalSettings)
    grid: GridSettings = Field(default_factory=GridSettings)
    recovery: RecoverySettings = Field(default_factory=RecoverySettings)
    imaging: ImagingSettings = Field(default_factory=ImagingSettings)
    sensor: SensorSettings = Field(default_factory=SensorSettings)
    array: ArraySettings = Field(default_factory=ArraySettings)
    calibration: CalibrationSettings = Field(default_factory=CalibrationSettings)
    timing: TimingSettings = Field(default_factory=TimingSettings)
    limits: LimitSettings = Field(default_factory=LimitSettings)
    quality: QualitySettings = Field(default_factory=QualitySettings)
    awg: AwgConfig = Field(default_factory=AwgConfig)
    daq: DaqConfig = Field(default_factory=DaqConfig)
    camera: CameraConfig = Field(default_factory=CameraConfig)
    labscript: LabscriptSettings = Field(default_factory=LabscriptSettings)
    twin: TwinConfig = Field(default_factory=TwinConfig)
    faults: FaultConfig = Field(default_factory=FaultConfig)

    @property
    def simulated(self) -> bool:
        """Whether a run reaches nothing real."""
        twins = self.awg.simulated and self.daq.simulated and self.camera.simulated
        return twins and not self.labscript.enabled
