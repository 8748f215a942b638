"""The sequencer and the instruments that it drives. No Qt."""
