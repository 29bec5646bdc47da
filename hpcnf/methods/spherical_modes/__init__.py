"""The exact transform of a whole sphere, by its modes."""
