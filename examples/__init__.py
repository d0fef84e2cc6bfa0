"""Small, complete programs to read and run. Start with `python -m examples.timetable`."""
