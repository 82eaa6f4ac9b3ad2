"""A comparison's tables, and their layout for a terminal, Markdown and LaTeX."""
