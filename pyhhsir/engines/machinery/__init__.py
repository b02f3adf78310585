"""What the methods stand on: compilation, vector lanes, random streams and threads."""
