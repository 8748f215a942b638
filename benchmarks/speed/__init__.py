"""Spinscope against its peers. Run `python -m benchmarks.speed`."""
