"""When a solve or a phase ends. Read `termination.py` first."""
