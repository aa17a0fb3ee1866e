"""What users pass: checking it, and turning it into plain columns and packed objects."""
