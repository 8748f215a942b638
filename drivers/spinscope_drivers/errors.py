"""What drivers raise. No vendor library's exception gets past a driver."""


class DeviceError(Exception):
    """An instrument failed. The same request may work after a reconnect."""


class DeviceTimeoutError(DeviceError):
    """An instrument did not answer or finish in time."""


class DeviceSetupError(DeviceError):
    """Trying again cannot help: a library is missing, a name is wrong, or a value is out of range."""
