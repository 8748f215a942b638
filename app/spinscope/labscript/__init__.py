"""The labscript suite as seen from outside: its globals, its shot files, and runmanager's remote control."""
