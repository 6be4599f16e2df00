"""Row orders that are chosen pass by pass, one to a file."""
