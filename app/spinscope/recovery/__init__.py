"""From measurements to a waveform. Nothing here but the scoring may see the commanded signal."""
