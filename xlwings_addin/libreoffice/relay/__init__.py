"""What runs inside LibreOffice. It is copied into the extension, so it imports nothing else of ours.

LibreOffice brings its own Python, which may be as old as 3.9.
"""
