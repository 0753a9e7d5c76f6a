"""What a solver is given: its deck, filled in, and its command line."""
