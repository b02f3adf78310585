"""The one reader of tables, from bytes to labelled cells. `table.read_table` is its entry."""
