"""Results for other programs and for people: tables, arrays and a printed report."""
