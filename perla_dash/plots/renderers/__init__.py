"""Figures, which are plain data, to Bokeh, Matplotlib or HoloViews."""
