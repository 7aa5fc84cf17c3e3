"""Vertex separator: the lightest set of vertices whose removal leaves two shores of limited size."""
