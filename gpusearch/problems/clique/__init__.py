"""Maximum clique, and with the complement, maximum independent set."""
