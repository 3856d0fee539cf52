"""Draws go in; estimates, tables and words come out."""
