"""Whether a window can open. Qt aborts the process when it cannot, so another process tries first."""

import ctypes
import os
import subprocess
import sys
from dataclasses import dataclass

from spinscope.errors import SpinscopeError

# Qt's fatal message ends the trial, before abort() can leave a core file or a crash report.
_TRY_QT = """
import os
from PyQt6 import QtCore, QtWidgets

def hear(kind, context, text):
    if kind == QtCore.QtMsgType.QtFatalMsg:
        os.write(2, text.splitlines()[0].encode())
        os._exit(1)

QtCore.qInstallMessageHandler(hear)
QtWidgets.QApplication([])
"""
_UNSEEN_PLATFORMS = ("offscreen", "minimal")

# Each library, with its package on Debian and on Fedora.
_FOR_QT = {
    "libEGL.so.1": ("libegl1", "libglvnd-egl"),
    "libGL.so.1": ("libgl1", "libglvnd-glx"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon"),
    "libX11.so.6": ("libx11-6", "libX11"),
}
_FOR_X11 = {
    "libX11-xcb.so.1": ("libx11-xcb1", "libX11-xcb"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-randr.so.0": ("libxcb-randr0", "libxcb"),
    "libxcb-render-util.so.0": ("libxcb-render-util0", "xcb-util-renderutil"),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb"),
    "libxcb-sync.so.1": ("libxcb-sync1", "libxcb"),
    "libxcb-xfixes.so.0": ("libxcb-xfixes0", "libxcb"),
    "libxcb-xkb.so.1": ("libxcb-xkb1", "libxcb"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11"),
}
_FOR_WAYLAND = {
    "libwayland-client.so.0": ("libwayland-client0", "libwayland-client"),
    "libwayland-cursor.so.0": ("libwayland-cursor0", "libwayland-cursor"),
}


@dataclass(frozen=True)
class Screen:
    problem: str = ""
    """Why no window can open. Empty if one can."""
    is_visible: bool = False
    """False too where Qt was told to draw off the screen."""


def find_screen() -> Screen:
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    unseen = platform.startswith(_UNSEEN_PLATFORMS)
    if sys.platform in ("win32", "darwin"):
        return Screen(is_visible=not unseen)
    displays = {name: value for name in ("DISPLAY", "WAYLAND_DISPLAY") if (value := os.environ.get(name))}
    if not displays and not platform:
        return Screen("There is no screen: neither DISPLAY nor WAYLAND_DISPLAY is set.")
    if not (failure := _try_qt()):
        return Screen(is_visible=not unseen)
    needed = dict(_FOR_QT)
    if not unseen:
        needed |= (_FOR_X11 if "DISPLAY" in displays else {}) | (
            _FOR_WAYLAND if "WAYLAND_DISPLAY" in displays else {}
        )
    if missing := [packages for library, packages in needed.items() if not _loads(library)]:
        debian, fedora = (" ".join(dict.fromkeys(names)) for names in zip(*missing, strict=True))
        return Screen(
            "The window needs system libraries that are missing. Install them with one of:\n"
            f"  sudo apt install {debian}\n  sudo dnf install {fedora}"
        )
    if "Error" in failure or not displays:
        return Screen(f"Qt cannot start: {failure}")
    where = " and ".join(f"{name}={value}" for name, value in displays.items())
    return Screen(f"There is no screen: nothing answers at {where}.")


def require_screen(advice: str) -> None:
    if problem := find_screen().problem:
        raise SpinscopeError(f"{problem}\nThe window cannot open. {advice}")


def _try_qt() -> str:
    """Why it failed, or nothing."""
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-c", _TRY_QT],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=20,
        )
    except subprocess.TimeoutExpired:
        return "it did not answer"
    return (trial.stderr.strip().splitlines() or ["it crashed"])[-1] if trial.returncode else ""


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True
