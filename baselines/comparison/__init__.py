"""Comparisons over links, policies and seeds, and the result folder that they leave."""
