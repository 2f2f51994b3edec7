"""Reading and writing files: text, checked documents, CSV, and safe storage."""
