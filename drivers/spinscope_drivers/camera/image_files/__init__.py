"""Decodes the image files that cameras and other programs save. Start at `opening.open_image_file`."""
