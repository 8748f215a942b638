"""labscript's servers listen on every interface, so they may run only where there is none but loopback."""

import os
import shutil
import signal
import socket
import subprocess
import sys

# Its own process ids too, so that the daemons that labscript leaves behind end with it.
_UNSHARE = ["unshare", "--net", "--pid", "--fork", "--mount-proc", "--kill-child"]


def require_isolation() -> None:
    interfaces = [name for _, name in socket.if_nameindex()]
    if interfaces != ["lo"] or os.getpid() != 1:
        sys.exit(
            "labscript's servers start only in a namespace of this script's own, with nothing but loopback. "
            f"This is process {os.getpid()}, and it sees {', '.join(interfaces)}."
        )


def run_isolated(arguments: list[str]) -> int:
    """Run Python with these arguments in new namespaces. There is no way to run it outside them."""
    if sys.platform != "linux" or not (shutil.which("unshare") and shutil.which("ip")):
        sys.exit("This needs Linux, with `unshare` and `ip`, to keep labscript's servers off the network.")
    as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
    return subprocess.call([*_UNSHARE, *as_root, sys.executable, *arguments])


def settle_in() -> None:
    require_isolation()
    # The first process of a namespace is deaf to any signal that it does not handle.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
