"""Monte Carlo studies. Each returns plain data, for a table, a plot or a panel."""
