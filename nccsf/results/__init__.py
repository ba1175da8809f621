"""What a study leaves behind: the tables' schema, fit results, their files and their privacy."""
