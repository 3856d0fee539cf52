"""What `panel serve app.py` runs, once for each visitor."""

from perla_dash.ui.page import page

page().servable()
