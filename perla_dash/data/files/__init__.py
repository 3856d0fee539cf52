"""Bytes to tables of text and to map features: archives, encodings, formats and limits."""
