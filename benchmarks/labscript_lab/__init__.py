"""The real labscript suite, with the twin behind a mock camera, driven by Spinscope."""
