"""What a result looks like: in a terminal, in figures and as a page. It only reads results."""
