"""Drive cycles: the built-in ones, the reading of trip files, and the block that plays them."""
