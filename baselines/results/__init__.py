"""What a comparison found: its rows, their statistics, the ranking, and the result folder."""
