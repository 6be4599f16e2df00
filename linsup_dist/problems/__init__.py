"""What a linear program is: the Problem type, generated families and file readers."""
