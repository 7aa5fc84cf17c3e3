"""Quadratic programs over bounded integers, with linear rows: their annealer, enumeration and neighbourhoods."""
