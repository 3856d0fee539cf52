"""Panel views and session state. No statistics."""
