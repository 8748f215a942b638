"""settings.ini: its model, and reading and writing it."""
