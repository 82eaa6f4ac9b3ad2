"""`train`: from an algorithm and a link to a scored agent."""
