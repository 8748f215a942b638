"""What the panels share: the settings, the instruments, the open run and work in the background."""
