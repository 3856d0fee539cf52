"""What is known of each publisher's exports, and what their marks mean."""
