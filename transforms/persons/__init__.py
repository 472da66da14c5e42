"""From the persons of a census to counts: linking children to mothers, tallying, and keeping small groups unseen."""
