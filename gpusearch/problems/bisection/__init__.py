"""Minimum bisection: split the vertices into halves of equal weight, cutting as little as possible."""
