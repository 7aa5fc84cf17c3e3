"""The problems, each in its own package, and the parts that they share."""
