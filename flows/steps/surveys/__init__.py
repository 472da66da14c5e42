"""What surveys and measured determinants give."""
