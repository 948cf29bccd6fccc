"""Text tables: `table` splits them, `layout` finds the data, and a reader for each kind follows."""
