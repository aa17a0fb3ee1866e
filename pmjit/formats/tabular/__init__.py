"""What the formats with columns share: choosing columns, and reading values that are text."""
