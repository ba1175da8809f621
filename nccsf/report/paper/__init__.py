"""The manuscript: a study as a Word document, with its figures as files beside it."""
