"""One panel a file. `registry.py` lists them."""
