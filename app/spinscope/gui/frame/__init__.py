"""What surrounds the panels: bars, menus, docks and notices."""
