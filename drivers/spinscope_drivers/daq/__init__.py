"""Coil and trigger cards."""

import os

# Or gRPC prints a notice now and then as the twin's server stops. It reads this once, when it is loaded.
os.environ.setdefault("GRPC_VERBOSITY", "ERROR")
