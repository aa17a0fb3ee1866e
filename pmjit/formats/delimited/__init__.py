"""CSV and other tables of delimited text, word vectors among them."""
