"""What a run is: its scenario, its record, and the kinds by name."""
