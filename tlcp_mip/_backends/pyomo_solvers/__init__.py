"""One file per solver: what it can do, and how its options and statuses translate."""
