"""The worksheet functions in LibreOffice Calc.

extension.py builds the extension, and office.py installs it. relay/ is the part that runs inside LibreOffice, whose
own Python has no numba. It hands each call to worker.py, which runs in this Python.
"""
