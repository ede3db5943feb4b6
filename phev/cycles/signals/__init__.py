"""Find the time, the speed and the grade among a table's columns."""
