"""What a census gives."""
