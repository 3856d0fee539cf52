"""Results to charts, for the page and the report alike."""
