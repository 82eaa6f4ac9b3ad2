"""The user's own algorithms and policies: loading, fingerprinting, shipping and storing them."""
