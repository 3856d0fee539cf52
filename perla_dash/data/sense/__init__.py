"""A study to a sentence that says how it was read, and to warnings where that makes no sense."""
