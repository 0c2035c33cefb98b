"""[[lookups]]: add the columns of related files to each row, on disk and in any order, losing and doubling nothing."""
