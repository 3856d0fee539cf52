"""Dropped files to a proposed `[data]` section. No other stage imports this one."""
