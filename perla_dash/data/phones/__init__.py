"""Tables of phones to a study of one earthquake."""
