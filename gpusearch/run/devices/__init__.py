"""Choosing, checking and timing the back end that a run searches on."""
