"""Find the columns that give the time of a table's rows, and read them."""
