"""Max-Cut: split the vertices in two so that the edges between the sides weigh as much as possible."""
