"""The faults that the twins can suffer."""

FAULT_DESCRIPTIONS = {
    "awg_timeout": "The generator stops answering after an upload.",
    "awg_dropped_connection": "The generator hangs up during an upload.",
    "awg_late_reply": "A reply comes only after the next query.",
    "awg_scpi_error": "The generator rejects an upload, and says so only in its error queue.",
    "awg_missed_trigger": "The generator never gets its trigger, so the atoms meet no RF.",
    "daq_timeout": "The card does not answer a write.",
    "daq_dropped_connection": "The card vanishes for a moment, and its tasks die.",
    "daq_underflow": "The card stops in mid-shot, with its outputs frozen.",
    "daq_reserved": "Another program holds the card for a moment.",
    "no_mains_trigger": "The start edge never comes.",
    "coil_amplifier": "The coil's amplifier trips, and passes no current.",
    "dropped_frame": "A frame is exposed but never delivered.",
    "extra_frame": "A glitch triggers one more frame.",
    "dropped_and_extra_frame": "The camera misses a trigger and takes a glitch, so the count looks right.",
    "late_frame": "An exposure starts 5 ms after its trigger.",
    "failed_frame": "A frame arrives incomplete.",
    "stale_frames": "The camera gives the last shot's pixels again, under new numbers and times.",
    "doubled_frame": "One frame comes with the pixels of the frame before it.",
    "camera_dropped_connection": "The camera is lost until it is connected again.",
    "no_atoms": "The trap fails to load.",
    "probe_off": "The probe laser is dark.",
    "clipped_frames": "The probe is three times too bright.",
    "bias_jump": "The bias steps by 0.7 to 1.5 kHz, and relaxes over a minute.",
}
FAULT_KINDS = tuple(FAULT_DESCRIPTIONS)


def check_kind(kind: str) -> str:
    if kind not in FAULT_KINDS:
        raise ValueError(f"there is no fault {kind!r}; choose from {', '.join(FAULT_KINDS)}")
    return kind
