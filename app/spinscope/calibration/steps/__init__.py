"""The steps of a calibration. To add one, write a `Step` in a file here and list it in `order.py`."""
