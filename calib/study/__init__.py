"""What the user asks for: the study's keys, checked before any data file is opened."""
