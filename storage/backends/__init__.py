"""Where a store's files are kept: on a disk, or in an S3 bucket."""
