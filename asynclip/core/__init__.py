"""Space, zooming tree, records, random streams and errors: what every other layer shares."""
