"""What compiled code is made of: the decorator, its cache, lanes, records and their arena."""
