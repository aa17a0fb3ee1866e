"""Parquet files and folders, read through pyarrow."""
