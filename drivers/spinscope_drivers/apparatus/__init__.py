"""The simulated lab that the twins share."""
