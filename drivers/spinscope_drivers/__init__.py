"""Instrument drivers and their simulated twins. Nothing here knows of the app."""
