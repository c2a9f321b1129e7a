"""The Galaxy: where its populations are, how they move, and the events and stars on a line of sight."""
