"""What a census asks of women: children born, children surviving and births last year."""
