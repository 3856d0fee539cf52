"""Files to a checked study. `read.py` calls the stages, a folder each, in order."""
