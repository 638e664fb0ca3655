"""The `tlcp` command."""
