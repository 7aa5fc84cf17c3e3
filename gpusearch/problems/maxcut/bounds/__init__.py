"""What no cut can exceed."""
