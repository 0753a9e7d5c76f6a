"""From the tables that a study names to arrays in the study's names and units."""
