"""From a folder of shots to the waveform: the one model behind every view."""
