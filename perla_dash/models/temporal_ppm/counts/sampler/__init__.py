"""Counts and their past to draws. Start at `loop.py`."""
