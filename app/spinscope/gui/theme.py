"""Light and dark. The plots' colours are Okabe and Ito's, which colour-blind eyes tell apart."""

from dataclasses import dataclass

from PyQt6.QtGui import QColor, QPalette
from PyQt6.QtWidgets import QApplication


@dataclass(frozen=True)
class Theme:
    name: str
    window: str
    base: str
    raised: str
    border: str
    text: str
    muted: str
    accent: str
    blue: str
    orange: str
    green: str
    pink: str
    red: str

    def colour(self, role: str, opacity: float = 1.0) -> QColor:
        """`role` names one of the fields."""
        colour = QColor(getattr(self, role))
        colour.setAlphaF(opacity)
        return colour


DARK = Theme(
    "dark",
    window="#1d2127",
    base="#12151a",
    raised="#2b313a",
    border="#414955",
    text="#e8ebef",
    muted="#a3adba",
    accent="#1f6fb2",
    blue="#56b4e9",
    orange="#f0a818",
    green="#1fc293",
    pink="#e08fbc",
    red="#ff8a5c",
)
LIGHT = Theme(
    "light",
    window="#f1f3f5",
    base="#ffffff",
    raised="#e0e4e9",
    border="#b9c0c9",
    text="#1a1e24",
    muted="#58626f",
    accent="#0067a5",
    blue="#0072b2",
    orange="#c77700",
    green="#008763",
    pink="#b8548f",
    red="#b83a00",
)
THEMES = {theme.name: theme for theme in (DARK, LIGHT)}
SPIN_COLOURS = {"plus": "orange", "zero": "green", "minus": "blue"}
SPIN_SYMBOLS = {"plus": "t1", "zero": "o", "minus": "t"}
MARKS = (("blue", "o"), ("orange", "s"), ("green", "t1"), ("pink", "d"), ("red", "t"), ("muted", "+"))
"""Colours and symbols for series that have no meaning of their own."""

# The same in both themes, so that their meaning is never in doubt.
_ALARM, _CAUTION = "#c62d12", "#f5c542"


def apply_theme(theme: Theme, point_size: float) -> None:
    application: object = QApplication.instance()
    assert isinstance(application, QApplication)
    sheet = _style_sheet(theme, point_size)
    if sheet == application.styleSheet():
        return
    if not application.styleSheet():
        application.setStyle("Fusion")
    font = application.font()
    if font.pointSizeF() != point_size:
        font.setPointSizeF(point_size)
        application.setFont(font)
    application.setPalette(_palette(theme))
    application.setStyleSheet(sheet)


def _palette(theme: Theme) -> QPalette:
    palette, role = QPalette(theme.colour("raised"), theme.colour("window")), QPalette.ColorRole
    for name, roles in {
        "base": (role.Base, role.ToolTipBase),
        "window": (role.AlternateBase,),
        "text": (role.Text, role.WindowText, role.ButtonText, role.ToolTipText),
        "muted": (role.PlaceholderText,),
        "accent": (role.Highlight, role.Accent),
    }.items():
        for each in roles:
            palette.setColor(each, theme.colour(name))
    palette.setColor(role.HighlightedText, QColor("white"))
    for each in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, theme.colour("muted", 0.6))
    return palette


def _style_sheet(theme: Theme, point_size: float) -> str:
    """Widgets choose a look with the property `look`."""
    t, dim = theme, theme.colour("muted", 0.55).name(QColor.NameFormat.HexArgb)
    return f"""
    QToolTip {{ color: {t.text}; background: {t.base}; border: 1px solid {t.border}; padding: 3px; }}
    QMainWindow::separator {{ background: {t.window}; width: 5px; height: 5px; }}
    QMainWindow::separator:hover {{ background: {t.accent}; }}
    QLineEdit {{ background: {t.base}; border: 1px solid {t.border}; border-radius: 3px; padding: 2px 3px; }}
    QLineEdit:focus {{ border-color: {t.blue}; }}
    QLineEdit:disabled {{ background: {t.window}; color: {dim}; }}
    QLineEdit[look="bad"] {{ border: 2px solid {t.red}; padding: 1px 2px; }}
    QPushButton {{ background: {t.raised}; color: {t.text}; border: 1px solid {t.border};
                   border-radius: 4px; padding: 4px 10px; }}
    QPushButton:hover, QPushButton:focus {{ border-color: {t.blue}; }}
    QPushButton:pressed, QPushButton:checked {{ background: {t.accent}; color: white; }}
    QPushButton[look="primary"] {{ background: {t.accent}; color: white; font-weight: bold; }}
    QPushButton[look="danger"] {{ background: {_ALARM}; color: white; font-weight: bold; padding: 4px 16px; }}
    QPushButton[look="caution"] {{ background: {_CAUTION}; color: black; }}
    QPushButton[look="quiet"] {{ background: none; border: none; color: {t.muted}; padding: 0px 5px; }}
    QPushButton[look="quiet"]:hover {{ color: {t.text}; }}
    QPushButton:disabled {{ background: {t.window}; color: {dim}; }}
    QProgressBar {{ background: {t.base}; border: 1px solid {t.border}; border-radius: 3px; }}
    QProgressBar::chunk {{ background: {t.blue}; }}
    QSlider::groove:horizontal {{ background: {t.border}; height: 4px; border-radius: 2px; }}
    QSlider::handle:horizontal {{ background: {t.blue}; width: 14px; margin: -6px 0; border-radius: 7px; }}
    QSlider::handle:horizontal:disabled {{ background: {t.border}; }}
    QCheckBox::indicator:unchecked, QAbstractItemView::indicator:unchecked {{
        background: {t.base}; border: 1px solid {t.muted}; border-radius: 2px; }}
    QTabBar {{ qproperty-drawBase: 0; }}
    QTabBar::tab {{ color: {t.muted}; padding: 3px 9px; border-top: 2px solid transparent; }}
    QTabBar::tab:hover {{ color: {t.text}; }}
    QTabBar::tab:selected {{ color: {t.text}; background: {t.raised}; border-top-color: {t.blue}; }}
    QTabBar[look="workspaces"]::tab {{ padding: 4px 14px; font-weight: bold; }}
    QHeaderView::section {{ background: {t.window}; color: {t.muted}; border: none; padding: 2px 5px; }}
    QAbstractItemView, QPlainTextEdit {{ border: none; }}
    QFrame[look="title"] {{ background: {t.raised}; }}
    QFrame[look="foot"] {{ border-top: 1px solid {t.border}; }}
    QLabel[look="muted"] {{ color: {t.muted}; }}
    QLabel[look="blank"] {{ color: {t.muted}; background: {t.base}; }}
    QLabel[look="bad"] {{ color: {t.red}; }}
    QLabel[look="good"] {{ color: {t.green}; }}
    QLabel[look="heading"] {{ font-weight: bold; }}
    QLabel[look="figure"] {{ font-weight: bold; font-size: {1.6 * point_size:.1f}pt; }}
    QLabel[look="huge"] {{ font-weight: bold; font-size: {3 * point_size:.1f}pt; }}
    QLabel[look="read-out"] {{ background: {t.raised}; border: 1px solid {t.border}; padding: 0px 4px; }}
    QLabel[look="stale"] {{ background: {_CAUTION}; color: black; padding: 0px 4px; }}
    QLabel[look="simulated"], QLabel[look="hardware"] {{ font-weight: bold; border-radius: 4px;
        padding: 2px 12px; font-size: {1.4 * point_size:.1f}pt; }}
    QLabel[look="simulated"] {{ color: {t.blue}; border: 2px solid {t.blue}; }}
    QLabel[look="hardware"] {{ color: black; background: {_CAUTION}; border: 2px solid {_CAUTION}; }}
    QLabel[look="labscript"] {{ color: black; background: {_CAUTION}; font-weight: bold; border-radius: 4px;
        padding: 0px 8px; }}
    QFrame[look="info"] {{ background: {t.raised}; border: 1px solid {t.blue};
        border-left: 4px solid {t.blue}; }}
    QFrame[look="warning"] {{ background: {_CAUTION}; }}
    QFrame[look="warning"] QLabel {{ color: black; }}
    QFrame[look="alarm"] {{ background: {_ALARM}; }}
    QFrame[look="alarm"] QLabel {{ color: white; font-weight: bold; font-size: {1.25 * point_size:.1f}pt; }}
    """
