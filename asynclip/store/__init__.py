"""What a study keeps in its folder. All layouts here are stored formats."""
