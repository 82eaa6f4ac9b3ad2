"""The files of a result folder, in today's format and in the earlier ones."""
