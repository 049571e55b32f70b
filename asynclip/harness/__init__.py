"""What drives an agent, whichever algorithm it is."""
