"""The icon, presets and example signals that ship with Spinscope."""
