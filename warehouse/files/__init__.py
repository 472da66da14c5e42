"""Writing files safely, and telling ours from the user's."""
