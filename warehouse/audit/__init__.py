"""What was published and when, and whether anybody has changed it since."""
