"""NI-DAQmx's errors, in words that say what to do."""

from nidaqmx import errors

from spinscope_drivers.errors import DeviceError, DeviceSetupError, DeviceTimeoutError

NOT_DONE = -200560

_UNDERFLOW = "the outputs ran out of samples in mid-shot. If it recurs, lower daq.sample_rate_hz"
_ADVICE: dict[int, tuple[type[DeviceError], str]] = {
    -50103: (DeviceError, "another program holds the card. Close it, and any NI MAX test panel"),
    -88705: (DeviceError, "the card is not present. Check its cable and power"),
    -88709: (DeviceError, "the card was removed. Check its cable and power"),
    -200016: (DeviceError, _UNDERFLOW),
    -200018: (DeviceError, _UNDERFLOW),
    -200290: (DeviceError, _UNDERFLOW),
    -200621: (DeviceError, _UNDERFLOW),
    NOT_DONE: (DeviceTimeoutError, "the shot did not end. Check the start trigger's cable"),
    -200284: (DeviceTimeoutError, "the monitor gave too few samples. Check the start trigger's cable"),
    -200220: (DeviceSetupError, "there is no such card. Set daq.device to its name in NI MAX"),
    -200170: (DeviceSetupError, "there is no such channel. Check daq.coil_channel and daq.monitor_channel"),
    -89120: (
        DeviceSetupError,
        "there is no such terminal. Check daq.mains_terminal and daq.external_terminal",
    ),
    -200077: (DeviceSetupError, "the card cannot take a value. Check daq.sample_rate_hz"),
    -200561: (DeviceSetupError, "a coil sample is beyond the card's range. Lower the signal"),
    -200197: (
        DeviceSetupError,
        "this card cannot clock both analog and digital outputs. Use an X Series card",
    ),
}


def explain(error: Exception, doing: str) -> DeviceError:
    if isinstance(error, errors.DaqNotFoundError | errors.DaqNotSupportedError):
        return DeviceSetupError(
            "DAQ: NI's driver is not installed. Install NI-DAQmx from ni.com "
            "(or run: python -m nidaqmx installdriver), and restart the computer."
        )
    if isinstance(error, errors.RpcError):
        if "DEADLINE_EXCEEDED" in str(error):
            return DeviceTimeoutError(
                f"DAQ: no answer in time while {doing}. Check the card's cable and power."
            )
        return DeviceError(f"DAQ: the connection was lost while {doing} ({error.description}).")
    code = getattr(error, "error_code", None)
    detail = str(error).strip().partition("\n")[0].rstrip(".")
    if code not in _ADVICE:
        return DeviceError(f"DAQ: while {doing}: {detail} (NI error {code}).")
    kind, advice = _ADVICE[code]
    return kind(f"DAQ: while {doing}, {advice}. (NI error {code}: {detail}.)")
