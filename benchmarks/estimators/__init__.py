"""The Monte Carlo figures of docs/recovery.md."""
