"""What a user should know of a run: notes as data, and their words."""
