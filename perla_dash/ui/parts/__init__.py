"""Widgets and blocks of text from which the steps are built."""
