"""The Monte Carlo figures of docs/accuracy.md."""
