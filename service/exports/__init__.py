"""A frontier for people: as a spreadsheet and as a chart."""
