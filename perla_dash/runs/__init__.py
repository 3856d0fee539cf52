"""An analysis file to a result: the handle of a run, and its chains."""
