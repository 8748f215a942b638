"""Decodes the image files that cameras and other programs save. Start at `formats.open_image_file`."""
