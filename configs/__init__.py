"""Portfolios as TOML, one folder per problem, shipped as package data."""
