"""Files in, tidy frames out: one module per layout over one shared reading layer. Internal."""
