"""New-user studies from tables of persons and their dated events: OMOP, or a user's own."""
