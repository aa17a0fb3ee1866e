"""Text with one record for each object: GeoJSON, fingerprints and plain strings."""
