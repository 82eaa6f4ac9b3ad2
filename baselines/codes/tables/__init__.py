"""A code that is known by its BLER table: the file's cells, their meaning, and the curves."""
