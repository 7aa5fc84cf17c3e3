"""A polynomial that has been made quadratic, with a variable for each product. It is searched as the polynomial."""
