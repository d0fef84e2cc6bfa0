"""What is done with a model besides solving: explain, profile, precompile. Read `solution_manager.py` first."""
