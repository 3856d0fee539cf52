"""Numbers to the kinds of chart and map that several views draw."""
