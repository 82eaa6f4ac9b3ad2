"""What an algorithm is given (a `Task`), and what training leaves (an `Agent`, and its file)."""
