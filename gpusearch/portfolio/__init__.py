"""The round loop and its rules. Nothing here knows a problem by name."""
