"""Speed and memory. Run `make bench` with nothing else running."""
