"""From a file of persons to the raw tables of a census. No person's record leaves these modules."""
