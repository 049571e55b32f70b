"""The one record of a run: its pulls, and what arrived for them."""
