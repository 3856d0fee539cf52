"""Tables to the rows that count, each tied to its area."""
