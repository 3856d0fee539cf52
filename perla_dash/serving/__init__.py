"""What a server keeps for its visitors: their files, their runs and their turn."""
