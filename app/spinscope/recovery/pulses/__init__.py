"""The estimator that knows the shape of a pulse: a search, a fit, and the posterior over their answers."""
